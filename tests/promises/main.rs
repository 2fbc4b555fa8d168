//! What the releases promised: a program written against one compiles, and a script prints the same.
//!
//! A release's folder is never edited to make a test pass. `CONTRIBUTING.md` says how to add one.

#[cfg(all(unix, feature = "cli"))]
mod transcript;

// The macros that check the API stand in the first release's folder, and serve the later ones too.
#[macro_use]
mod v0_1 {
    #[macro_use]
    mod api;

    #[cfg(all(unix, feature = "cli"))]
    #[test]
    fn the_command_line_prints_what_the_release_did() {
        crate::transcript::replay("v0_1");
    }
}

mod v0_2 {
    mod api;

    #[cfg(all(unix, feature = "cli"))]
    #[test]
    fn the_command_line_prints_what_the_release_did() {
        crate::transcript::replay("v0_2");
    }
}
