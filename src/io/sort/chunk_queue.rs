//! Chunks of entries, first in and first out. Once they outgrow their memory, all go to disk.

use std::collections::VecDeque;

use super::chunk::EntryChunk;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::workspace::{TempFile, Workspace};
use crate::model::error::Result;

/// In the file, a chunk has its size before it and a checksum after it, as a `u32` each.
const SIZE_FIELD: usize = size_of::<u32>();

/// All chunks are pushed before any is popped.
pub(super) struct ChunkQueue {
    workspace: Workspace,
    /// The bytes that `chunks` may still take.
    room: usize,
    chunks: VecDeque<EntryChunk>,
    file: Option<TempFile>,
    /// Where the next chunk to pop is in the file.
    offset: u64,
}

impl ChunkQueue {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        let workspace = workspace.clone();
        Self { workspace, room: memory, chunks: VecDeque::new(), file: None, offset: 0 }
    }

    pub fn push(&mut self, mut chunk: EntryChunk) -> Result<()> {
        chunk.shrink_to_fit();
        let room = self.room.checked_sub(chunk.size());
        self.room = room.unwrap_or(0);
        self.chunks.push_back(chunk);
        if room.is_some() {
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.workspace.temporary()?),
        };
        for chunk in self.chunks.drain(..) {
            let mut bytes = Encoder::default();
            chunk.encode(&mut bytes);
            bytes.seal();
            file.append(&(bytes.0.len() as u32).to_le_bytes())?;
            file.append(&bytes.0)?;
        }
        Ok(())
    }

    pub fn pop(&mut self) -> Result<Option<EntryChunk>> {
        self.file.take_if(|file| file.size() == self.offset);
        let Some(file) = &self.file else { return Ok(self.chunks.pop_front()) };
        let mut size = [0; SIZE_FIELD];
        file.read_at(self.offset, &mut size)?;
        let start = self.offset + SIZE_FIELD as u64;
        let size = u32::from_le_bytes(size);
        self.offset = start + u64::from(size);
        let mut bytes =
            vec![0; file.expect((self.offset <= file.size()).then_some(size as usize))?];
        file.read_at(start, &mut bytes)?;
        file.expect(Decoder::sealed(&bytes).and_then(|mut it| EntryChunk::decode(&mut it)))
            .map(Some)
    }
}
