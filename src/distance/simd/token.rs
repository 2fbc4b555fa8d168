//! The macros that make the intrinsics of an instruction set safe to call.
//!
//! A *token* is a type whose values prove that the processor has certain features, because only its
//! `detect` can make one.

/// Defines a token for the listed features, which the macro `$is_detected` looks for. The token's
/// `call` compiles a kernel with those features enabled.
macro_rules! token {
    ($name:ident, $is_detected:ident: $($feature:tt),*) => {
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct $name(());

        impl $name {
            pub(super) fn detect() -> Option<Self> {
                // The intrinsics' lanes match those of `Stored` only in this byte order.
                let is_little_endian = cfg!(target_endian = "little");
                (is_little_endian $(&& std::arch::$is_detected!($feature))*).then_some(Self(()))
            }
        }

        impl Call for $name {
            #[inline]
            fn call<K: Kernel>(self, kernel: K) -> K::Output {
                // Where the features are always on, the large body could otherwise be copied into
                // every dispatcher.
                #[inline(never)]
                $(#[target_feature(enable = $feature)])*
                fn run<K: Kernel>(simd: $name, kernel: K) -> K::Output {
                    kernel.run(simd)
                }
                // SAFETY: `self` comes from `detect`, which found each of these features.
                unsafe { run(self, kernel) }
            }
        }
    };
}

/// Defines methods of a token whose bodies use its instructions.
macro_rules! methods {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $output {
            // SAFETY: `self` proves that the processor has the instructions. No body touches a
            // pointer, and each transmutes only between plain integer data of one size.
            unsafe { $body }
        }
    )*};
}

pub(super) use {methods, token};
