//! Reads and writes as much of the FlatBuffers format as an Arrow schema needs.
//!
//! A *table* starts with its distance from its *vtable*, which lists where each of its slots is. A slot
//! holds a number, or the distance forwards to a text, a list or another table.

/// The deepest nesting of tables that is read.
const DEEPEST_NESTING: usize = 200;

/// Each slot is written in this many bytes, which suits every number.
const SLOT_BYTES: usize = 8;

/// What is in a slot.
#[derive(Clone, Debug, Default)]
pub(super) enum Value {
    /// The reader takes its default.
    #[default]
    Absent,
    Number(i64),
    Text(String),
    Table(Vec<Value>),
    List(Vec<Value>),
}

/// What a slot is expected to hold. The bytes do not tell.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// A number of so many bytes.
    Number(usize),
    Text,
    Table(&'static [Shape]),
    /// A list of tables. The function lets a table have a list of its own kind.
    List(fn() -> &'static [Shape]),
    /// A table whose slots depend on the number in the slot before.
    Union(fn(i64) -> &'static [Shape]),
}

impl Value {
    /// The slots of a table, or the items of a list.
    pub fn children(&self) -> &[Self] {
        if let Self::Table(children) | Self::List(children) = self { children } else { &[] }
    }

    pub fn slot(&self, position: usize) -> &Self {
        self.children().get(position).unwrap_or(&Self::Absent)
    }

    pub fn number(&self) -> Option<i64> {
        if let Self::Number(number) = *self { Some(number) } else { None }
    }

    pub fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }
}

/// Reads the table at the root of `bytes`. Returns `None` if they are malformed.
pub(super) fn read(bytes: &[u8], slots: &[Shape]) -> Option<Value> {
    let mut reader = Reader { bytes, allowance: 4 * bytes.len() };
    reader.table(reader.follow(0)?, slots, 0)
}

struct Reader<'a> {
    bytes: &'a [u8],
    /// How much more may be read. Many slots may point to one place, so a small buffer can describe a huge tree.
    allowance: usize,
}

impl Reader<'_> {
    fn unsigned(&self, at: usize, size: usize) -> Option<u64> {
        let bytes = self.bytes.get(at..)?.get(..size)?;
        Some(bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.unsigned(at, 4)? as usize)
    }

    fn table(&mut self, at: usize, shapes: &[Shape], depth: usize) -> Option<Value> {
        self.allowance =
            self.allowance.checked_sub(SLOT_BYTES).filter(|_| depth < DEEPEST_NESTING)?;
        let vtable = usize::try_from(at as i64 - i64::from(self.unsigned(at, 4)? as i32)).ok()?;
        let listed = (self.unsigned(vtable, 2)? as usize).saturating_sub(4) / 2;
        let mut slots = vec![Value::Absent; shapes.len()];
        for (position, &shape) in shapes.iter().enumerate().take(listed) {
            if let offset @ 1.. = self.unsigned(vtable + 4 + 2 * position, 2)? as usize {
                let before = slots[..position].last().and_then(Value::number).unwrap_or(0);
                slots[position] = self.slot(at + offset, shape, before, depth + 1)?;
            }
        }
        Some(Value::Table(slots))
    }

    fn slot(&mut self, at: usize, shape: Shape, before: i64, depth: usize) -> Option<Value> {
        match shape {
            Shape::Number(size) => Some(Value::Number(self.unsigned(at, size)? as i64)),
            Shape::Table(slots) => self.table(self.follow(at)?, slots, depth),
            Shape::Union(slots) => self.table(self.follow(at)?, slots(before), depth),
            Shape::Text => {
                let (start, size) = self.counted(at)?;
                Some(Value::Text(
                    str::from_utf8(self.bytes.get(start..)?.get(..size)?).ok()?.into(),
                ))
            }
            Shape::List(slots) => {
                let (start, count) = self.counted(at)?;
                let item = |item| self.table(self.follow(start + 4 * item)?, slots(), depth);
                (0..count).map(item).collect::<Option<_>>().map(Value::List)
            }
        }
    }

    /// The start and the length of the text or the list that the slot `at` points to.
    fn counted(&mut self, at: usize) -> Option<(usize, usize)> {
        let at = self.follow(at)?;
        let count = self.unsigned(at, 4)? as usize;
        self.allowance = self.allowance.checked_sub(count)?;
        Some((at + 4, count))
    }
}

/// Writes a buffer with the table `root`. Its size is a multiple of eight.
pub(super) fn write(root: &Value) -> Vec<u8> {
    let mut out = vec![0; 4];
    write_pointed_to(root, 0, &mut out);
    out.resize(out.len().next_multiple_of(SLOT_BYTES), 0);
    out
}

/// Appends `value`, and has the slot at `pointer` point to it.
fn write_pointed_to(value: &Value, pointer: usize, out: &mut Vec<u8>) {
    out.resize(out.len().next_multiple_of(4), 0);
    let children = value.children();
    let (first_word, item_bytes) = match value {
        Value::Table(slots) => (write_vtable(slots, out), SLOT_BYTES),
        Value::List(items) => (items.len(), 4),
        _ => (value.text().len(), 0),
    };
    let start = out.len();
    out[pointer..][..4].copy_from_slice(&((start - pointer) as u32).to_le_bytes());
    out.extend((first_word as u32).to_le_bytes());
    out.resize(out.len() + item_bytes * children.len(), 0);
    if let Value::Text(text) = value {
        out.extend(text.bytes().chain([0]));
    }
    for (position, child) in children.iter().enumerate() {
        let slot = start + 4 + item_bytes * position;
        match child {
            Value::Absent => {}
            Value::Number(number) => {
                out[slot..][..SLOT_BYTES].copy_from_slice(&number.to_le_bytes())
            }
            _ => write_pointed_to(child, slot, out),
        }
    }
}

/// Appends the vtable of a table that comes next, and returns the distance between them.
fn write_vtable(slots: &[Value], out: &mut Vec<u8>) -> usize {
    let start = out.len();
    let offset_of = |position: usize| 4 + SLOT_BYTES * position;
    let offsets = (slots.iter().enumerate()).map(|(position, slot)| {
        if matches!(slot, Value::Absent) { 0 } else { offset_of(position) }
    });
    let words = [4 + 2 * slots.len(), offset_of(slots.len())].into_iter().chain(offsets);
    out.extend(words.flat_map(|word| (word as u16).to_le_bytes()));
    // The slots must be aligned, and start four bytes into the table.
    out.resize((out.len() + 4).next_multiple_of(SLOT_BYTES) - 4, 0);
    out.len() - start
}
