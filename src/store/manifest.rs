//! The list of the files that make up an index. The bytes are in `format-spec/README.md`.

use std::path::Path;

use crate::error::{Error, Result};
use crate::storage::{Decoder, Encoder, FORMAT_VERSION, check_version};
use crate::text::Fold;

const MAGIC: &[u8; 8] = b"EDXINDEX";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Manifest {
    pub fold: Fold,
    /// No file of the index has ever had this number or a higher one.
    pub next_file: u64,
    pub highest_id: u64,
    pub parts: Vec<PartFiles>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartFiles {
    pub run: u64,
    pub size: crate::storage::Stamp,
    pub records: u32,
}

impl Manifest {
    /// Whether the file numbered `number` is part of the index.
    pub fn names(&self, number: u64) -> bool {
        self.parts.iter().any(|part| part.run == number)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.bytes(MAGIC).u32(FORMAT_VERSION).u8(self.fold.to_bits());
        out.u64(self.next_file).u64(self.highest_id).u32(self.parts.len() as u32);
        for part in &self.parts {
            out.u64(part.run).u64(part.size.size).u32(part.size.digest).u32(part.records);
        }
        out.seal();
        out.0
    }

    pub fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        let wrong = |what: &str| Error::damaged(path, format!("its {} bytes {what}", bytes.len()));
        let mut fields =
            Decoder::sealed(bytes).ok_or_else(|| wrong("do not match their checksum"))?;
        let version = fields.bytes(MAGIC.len()).filter(|magic| magic == MAGIC).and(fields.u32());
        check_version(path, version.ok_or_else(|| wrong("are not a manifest"))?)?;
        Self::decode_fields(&mut fields).ok_or_else(|| wrong("hold an illegal value"))
    }

    fn decode_fields(fields: &mut Decoder<'_>) -> Option<Self> {
        let fold = Fold::from_bits(fields.u8()?)?;
        let (next_file, highest_id) = (fields.u64()?, fields.u64()?);
        let parts = (0..fields.u32()?)
            .map(|_| {
                Some(PartFiles { run: fields.u64()?, size: crate::storage::Stamp{size: fields.u64()?, digest: fields.u32()?}, records: fields.u32()? })
            })
            .collect::<Option<_>>()?;
        fields.0.is_empty().then_some(Self { fold, next_file, highest_id, parts })
    }
}
