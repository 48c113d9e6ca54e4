//! The moves as C structs. They are read from the stream of a JSON schedule, so that the two cannot differ.

use std::collections::HashMap;
use std::ffi::{CString, c_char, c_void};
use std::io::{self, Write};
use std::{iter, ptr};

use serde::Deserialize;

use crate::boundary::c_text;

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "UPPERCASE")]
#[repr(C)]
pub enum MoveKind {
    /// Copies its blocks into fast memory.
    #[default]
    Load,
    /// Starts its blocks in fast memory, at the tensor's initial value.
    Init,
    Compute,
    /// Copies its blocks to slow memory.
    Store,
    /// Frees its blocks.
    Remove,
    /// Stores its first block, and loads the second.
    Exchange,
    /// Moves its blocks within fast memory, run after run, each as `memmove` does. Their `offset` is the address that they come from.
    Copy,
    /// Returns once the transfers with its tag are complete.
    Wait,
}

/// Repeats a block. The strides are in elements.
#[repr(C)]
pub struct Loop {
    pub count: u64,
    pub address_stride: u64,
    pub offset_stride: u64,
}

/// A run of `words` elements, at `address` in fast memory and at `offset` in its tensor.
#[repr(C)]
pub struct Block {
    /// A DAG's node goes by the name that it was given.
    pub tensor: *const c_char,
    pub address: u64,
    pub offset: u64,
    pub words: u64,
    /// The outermost first. Only a game on tiles has any.
    pub loops: *const Loop,
    pub loop_count: usize,
}

/// The target of a COMPUTE, or one of its operands.
#[repr(C)]
pub struct Place {
    /// As for a block. NULL for an operand that is absent.
    pub tensor: *const c_char,
    /// A const is not in fast memory. Its value or its offset is in the JSON.
    pub is_const: bool,
    pub address: i64,
    /// The size of a DAG's node, and else 1.
    pub words: u64,
    /// For each range of the move, what one step adds to the address.
    pub steps: *const i64,
}

/// The values of an index in a task, from `start` and below `end`.
#[derive(Deserialize)]
#[repr(C)]
pub struct Range {
    pub start: i64,
    pub end: i64,
}

/// One move. A later release may add fields at the end.
#[repr(C)]
pub struct Move {
    pub kind: MoveKind,
    /// From 0 to 31 for a WAIT, and for a transfer that may last until one. Else -1.
    pub tag: i32,
    pub blocks: *const Block,
    pub block_count: usize,
    /// The target, and then the operands.
    pub places: *const Place,
    pub place_count: usize,
    pub ranges: *const Range,
    pub range_count: usize,
    /// Of a COMPUTE, such as "+=". Else NULL.
    pub update: *const c_char,
    /// The operation of a DAG's node, or NULL.
    pub op: *const c_char,
    /// With partial computations, which operand of `op` this is, from 0. Else -1.
    pub argument: i64,
    /// The number of a kernel's statement, from 0. Else -1.
    pub statement: i64,
    /// The move as the JSON schedule has it, with its formula, its conditions and the number of its points.
    pub json: *const c_char,
    /// Of a COMPUTE in a kernel with `until`, its segment. Else 0.
    pub segment: u64,
    /// Of the test of an `until`, the segment after its loop. Else 0. If the test's value is not zero, skip each COMPUTE
    /// of a lower segment than this, but make all other moves.
    pub exit: u64,
}

/// Returns whether to go on. The move lasts only for the call. It must not throw, nor `longjmp`.
pub type MoveVisitor = Option<unsafe extern "C" fn(context: *mut c_void, r#move: *const Move) -> bool>;

/// The keys of any object in a JSON schedule that are of use here.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Record {
    r#move: MoveKind,
    name: String,
    node: Option<String>,
    tensor: Option<String>,
    address: Option<i64>,
    #[serde(alias = "source")]
    offset: Option<i64>,
    words: Option<u64>,
    tag: Option<i32>,
    count: u64,
    strides: [u64; 2],
    steps: Vec<i64>,
    loops: Vec<Record>,
    blocks: Option<Vec<Record>>,
    stored: Option<Box<Record>>,
    loaded: Option<Box<Record>>,
    places: Vec<Option<Record>>,
    ranges: Vec<Range>,
    operator: Option<String>,
    op: Option<String>,
    argument: Option<i64>,
    statement: Option<i64>,
    segment: u64,
    exit: u64,
}

impl Record {
    fn blocks(&self) -> Vec<&Self> {
        match (&self.blocks, &self.stored, &self.loaded) {
            (Some(blocks), ..) => blocks.iter().collect(),
            (_, Some(stored), Some(loaded)) => vec![stored, loaded],
            _ => Vec::from_iter(self.address.map(|_| self)),
        }
    }
}

/// Takes a JSON schedule, which has each item of a list on a line of its own.
struct Reader<V> {
    visitor: V,
    line: Vec<u8>,
    /// The key of the list that the lines are in.
    list: Vec<u8>,
    /// For each tensor, its name for the caller.
    names: HashMap<String, CString>,
    is_addressed: bool,
    has_stopped: bool,
}

impl<V: FnMut(&Move) -> bool> Reader<V> {
    fn visit(&mut self, record: &Record, json: &[u8]) -> bool {
        let name = |own: Option<&String>| {
            own.and_then(|own| self.names.get(own)).map_or(ptr::null(), |own| own.as_ptr())
        };
        let parts = record.blocks();
        let loops = Vec::from_iter(parts.iter().map(|part| {
            Vec::from_iter(part.loops.iter().map(|&Record { count, strides, .. }| Loop {
                count,
                address_stride: strides[0],
                offset_stride: strides[1],
            }))
        }));
        let blocks = Vec::from_iter(iter::zip(parts, &loops).map(|(part, loops)| Block {
            tensor: name(part.tensor.as_ref().or(record.tensor.as_ref())),
            address: part.address.unwrap_or(0) as u64,
            offset: part.offset.unwrap_or(0) as u64,
            words: part.words.unwrap_or(1),
            loops: loops.as_ptr(),
            loop_count: loops.len(),
        }));
        let (absent, no_steps) = (Record::default(), vec![0; record.ranges.len()]);
        let places = Vec::from_iter(record.places.iter().map(|place| place.as_ref().unwrap_or(&absent)).map(
            |place| Place {
                tensor: name(place.tensor.as_ref()),
                is_const: place.tensor.is_some() && place.address.is_none(),
                address: place.address.unwrap_or(0),
                words: place.words.unwrap_or(1),
                steps: if place.steps.is_empty() { no_steps.as_ptr() } else { place.steps.as_ptr() },
            },
        ));
        let texts = [&record.operator, &record.op].map(|text| text.as_deref().map(c_text));
        let [update, op] =
            texts.each_ref().map(|text| text.as_ref().map_or(ptr::null(), |text| text.as_ptr()));
        let json = c_text(&String::from_utf8_lossy(json));
        (self.visitor)(&Move {
            kind: record.r#move,
            tag: record.tag.unwrap_or(-1),
            blocks: blocks.as_ptr(),
            block_count: blocks.len(),
            places: places.as_ptr(),
            place_count: places.len(),
            ranges: record.ranges.as_ptr(),
            range_count: record.ranges.len(),
            update,
            op,
            argument: record.argument.unwrap_or(-1),
            statement: record.statement.unwrap_or(-1),
            json: json.as_ptr(),
            segment: record.segment,
            exit: record.exit,
        })
    }

    fn take(&mut self, line: &[u8]) -> io::Result<()> {
        let line = line.trim_ascii();
        let item = line.strip_suffix(b",").unwrap_or(line);
        match (item.first(), &self.list[..]) {
            (Some(b'"'), _) => {
                self.list = item[1..].iter().copied().take_while(|&byte| byte != b'"').collect();
                self.is_addressed |= self.list == b"addressed";
            }
            (Some(b'{'), b"tensors") => {
                let Record { name, node, .. } = serde_json::from_slice(item)?;
                self.names.insert(name.clone(), c_text(&node.unwrap_or(name)));
            }
            (Some(b'{'), b"moves") if !self.is_addressed => {
                return Err(io::Error::other(
                    "a game on tiles that was read from text has no addresses to walk",
                ));
            }
            (Some(b'{'), b"moves") => {
                self.has_stopped = !self.visit(&serde_json::from_slice(item)?, item);
            }
            _ => {}
        }
        if self.has_stopped { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
    }
}

impl<V: FnMut(&Move) -> bool> Write for Reader<V> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.line.extend(part);
            if part.ends_with(b"\n") {
                let line = std::mem::take(&mut self.line);
                self.take(&line)?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn walk(schedule: &pebblec::Schedule, visitor: impl FnMut(&Move) -> bool) -> io::Result<()> {
    let (line, list, names) = Default::default();
    let mut reader = Reader { visitor, line, list, names, is_addressed: false, has_stopped: false };
    let written = schedule.write_json(&mut reader);
    if reader.has_stopped { Ok(()) } else { written }
}
