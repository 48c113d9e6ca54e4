//! Tables in a file of their own, and the C that finds them there. `docs/c.md` describes the functions.
//!
//! The file is words of 64 bits in little-endian order: a magic number, the fingerprint of its C, its size, and the offset of each
//! table; then the tables, each on a cache line; and last a checksum of all before it.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::dialect::NO_MALLOC;
use super::spelling::Spelling;
use super::tables::{Set, append_sized, bits};
use crate::ir::{Module, Signature, Table, TableId};
use crate::machine::LINE_BYTES;

const MAGIC: u64 = u64::from_le_bytes(*b"PEBBLEC1");
const HEADER_WORDS: usize = 3;
/// The checksum has this many lanes, so that their products need not wait for each other.
const LANES: usize = 4;
const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
const ENTRIES_AT_ONCE: usize = 1 << 14;

/// The public functions after `NAME_`, with their results and parameters.
pub(super) const FUNCTIONS: [[&str; 3]; 3] = [
    ["int", "tables_map", "const void *bytes, size_t size"],
    ["int", "tables_load", "const char *path"],
    ["void", "tables_free", "void"],
];

/// Each step is one to one, so a change in one word always shows.
#[derive(Default)]
struct Checksum([u64; LANES]);

impl Checksum {
    /// `bytes` are padded with zeros to a whole round of the lanes.
    fn add(&mut self, bytes: &[u8]) {
        for round in bytes.chunks(8 * LANES) {
            let mut padded = [0; 8 * LANES];
            padded[..round.len()].copy_from_slice(round);
            for (lane, word) in self.0.iter_mut().zip(padded.as_chunks().0) {
                *lane = step(*lane, u64::from_le_bytes(*word));
            }
        }
    }

    fn total(&self) -> u64 {
        self.0.into_iter().fold(0, step)
    }
}

fn step(sum: u64, word: u64) -> u64 {
    (sum ^ word).wrapping_mul(FACTOR).rotate_left(29)
}

/// Which tables a file has, and for which C.
#[derive(Clone, Debug)]
pub(crate) struct TableFile {
    /// Each with the bytes of an entry.
    tables: Vec<(TableId, usize)>,
    /// Of each table, and of the checksum.
    offsets: Vec<u64>,
    /// Zero for C that trusts its tables.
    fingerprint: u64,
}

impl TableFile {
    pub(super) fn new(set: &Set, used: impl Iterator<Item = TableId>) -> Self {
        let tables = Vec::from_iter(used.map(|table| (table, set.entry(table).1)));
        let lengths = tables.iter().map(|&(table, bytes)| set.len(table) * bytes);
        let ends = [8 * (HEADER_WORDS + tables.len())].into_iter().chain(lengths).scan(0, |end, bytes| {
            *end += (bytes as u64).next_multiple_of(LINE_BYTES);
            Some(*end)
        });
        Self { offsets: ends.collect(), tables, fingerprint: 0 }
    }

    /// Takes the fingerprint of the C that will check it. That code may suit other sizes and patterns, but the caller's arrays would not.
    pub(super) fn bind_to(&mut self, code: &str, signature: &Signature) {
        let mut checksum = Checksum::default();
        let sizes = Vec::from_iter(signature.tensors.iter().map(|own| (&own.shape, &own.length)));
        checksum.add(format!("{code}{sizes:?}").as_bytes());
        let arguments = signature.tensors.iter().filter(|own| own.role.is_argument());
        for pattern in arguments.flat_map(|own| &own.pattern) {
            for coordinates in pattern.coordinates().chunks(ENTRIES_AT_ONCE) {
                checksum.add(&Vec::from_iter(coordinates.iter().flat_map(|at| at.to_le_bytes())));
            }
        }
        self.fingerprint = checksum.total();
    }

    pub fn bytes(&self) -> u64 {
        self.offsets[self.tables.len()] + 8
    }

    pub fn write(&self, module: &Module, out: &mut dyn Write) -> io::Result<()> {
        let (mut checksum, mut bytes) = (Checksum::default(), Vec::new());
        let mut flush = |bytes: &mut Vec<u8>| {
            bytes.resize(bytes.len().next_multiple_of(LINE_BYTES as usize), 0);
            checksum.add(bytes);
            out.write_all(bytes).map(|()| bytes.clear())
        };
        let header = [MAGIC, self.fingerprint, self.bytes()].into_iter();
        append_sized(header.chain(self.offsets[..self.tables.len()].iter().copied()), 8, &mut bytes);
        flush(&mut bytes)?;
        for &(table, size) in &self.tables {
            match &module.tables[table] {
                Table::Indices(all) => all.chunks(ENTRIES_AT_ONCE).try_for_each(|indices| {
                    append_sized(indices.iter().copied(), size, &mut bytes);
                    flush(&mut bytes)
                }),
                Table::Values(all) => all.chunks(ENTRIES_AT_ONCE).try_for_each(|values| {
                    append_sized(
                        values.iter().map(|&value| bits(module.signature.scalar, value)),
                        size,
                        &mut bytes,
                    );
                    flush(&mut bytes)
                }),
            }?;
        }
        out.write_all(&checksum.total().to_le_bytes())
    }

    /// A function that points the tables into a file's bytes, and trusts them.
    pub(super) fn attach(&self, set: &Set) -> String {
        let own = set.spelling.name;
        let mut text = format!(
            "\nstatic void {own}_attach(const void *bytes) {{\n    const uint64_t *words = (const uint64_t *)bytes;\n"
        );
        for (&(table, _), at) in self.tables.iter().zip(HEADER_WORDS..) {
            let _ = writeln!(
                text,
                "    {} = (const {} *)(words + words[{at}] / 8);",
                set.array(table),
                set.entry(table).0
            );
        }
        text + if self.tables.is_empty() { "    (void)words;\n}\n" } else { "}\n" }
    }

    /// The public functions of the kernel `name`.
    pub(super) fn definitions(&self, name: &str, Spelling { name: own, .. }: Spelling) -> String {
        let fingerprint = self.fingerprint;
        format!(
            "
static uint64_t {own}_step(uint64_t sum, uint64_t word) {{
    sum = (sum ^ word) * UINT64_C({FACTOR:#x});
    return sum << 29 | sum >> 35;
}}

int {name}_tables_map(const void *bytes, size_t size) {{
    const uint64_t *words = (const uint64_t *)bytes;
    uint64_t lanes[{LANES}], sum = 0;
    lanes[0] = lanes[1] = lanes[2] = lanes[3] = 0;
    if (!bytes || (uintptr_t)bytes % 8 != 0) return 1;
    if (size % {LINE_BYTES} != 8 || size < {LINE_BYTES} || words[0] != UINT64_C({MAGIC:#x}) || words[2] != size) return 2;
    for (size_t at = 0; at < size / 8 - 1; at += {LANES})
        for (size_t lane = 0; lane < {LANES}; lane++) lanes[lane] = {own}_step(lanes[lane], words[at + lane]);
    for (size_t lane = 0; lane < {LANES}; lane++) sum = {own}_step(sum, lanes[lane]);
    if (sum != words[size / 8 - 1]) return 2;
    if (words[1] != UINT64_C({fingerprint:#x})) return 3;
    {own}_attach(bytes);
    return 0;
}}

#if __STDC_HOSTED__ && !defined({NO_MALLOC})
static void *{own}_loaded;

void {name}_tables_free(void) {{
    free({own}_loaded);
    {own}_loaded = NULL;
}}

int {name}_tables_load(const char *path) {{
    FILE *file = fopen(path, \"rb\");
    long size = file && (getc(file), !ferror(file)) && fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    char *block = size >= 0 && fseek(file, 0, SEEK_SET) == 0 ? (char *)malloc((size_t)size + {LINE_BYTES}) : NULL;
    char *start = block ? block + (0 - (uintptr_t)block) % {LINE_BYTES} : NULL;
    int status = start && fread(start, 1, (size_t)size, file) == (size_t)size ? {name}_tables_map(start, (size_t)size) : 1;
    if (file) fclose(file);
    free(status == 0 ? {own}_loaded : block);
    if (status == 0) {own}_loaded = block;
    return status;
}}
#endif
"
        )
    }
}
