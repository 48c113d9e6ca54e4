//! scipy's `.npz`: a zip archive of `.npy` arrays that make up a CSR, CSC, COO, BSR or DIA tensor.
//!
//! An archive from `numpy.savez` holds dense arrays by name.

use std::io::{Cursor, Read};
use std::ops::Range;

use zip::ZipArchive;

use super::Named;
use super::npy::Array;
use super::offsets::rows_of;
use crate::error::Result;
use crate::limits::RANK;
use crate::tensor::entries::{append, zeros};
use crate::tensor::{Entries, Scalar, Tensor, Value, shape};
use crate::text::{check_expansion, quoted, unreadable};

pub(super) const MAGIC: &[u8] = b"PK";

/// Reads an archive that takes `packed` bytes on disk.
pub(super) fn read(named: Named, bytes: &[u8], packed: u64, scalar: Scalar) -> Result<Tensor> {
    let place = |cause| unreadable(named.file, cause);
    let mut archive = Archive::open(bytes, packed).map_err(place)?;
    if named.member.is_none() && archive.has("format") && archive.has("shape") {
        return archive.read_sparse(scalar).map_err(place);
    }
    let files = archive.zip.file_names().flatten();
    let names = Vec::from_iter(files.filter_map(|file| file.strip_suffix(".npy").map(str::to_owned)));
    if names.is_empty() {
        let cause = "this zip archive holds neither a matrix from `scipy.sparse.save_npz` nor an array from `numpy.savez`";
        return Err(place(cause.to_owned()));
    }
    archive.member(&named.pick(names)?, |array| array.into_tensor(scalar)).map_err(place)
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
}

impl<'a> Archive<'a> {
    /// Refuses a bomb by the sizes that its members declare. No member is read past its size.
    fn open(bytes: &'a [u8], packed: u64) -> Result<Self, String> {
        let damaged = |error| format!("the zip archive is damaged or cut short ({error})");
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let mut unpacked: u64 = 0;
        for index in 0..zip.len() {
            unpacked = unpacked.saturating_add(zip.by_index_raw(index).map_err(damaged)?.size());
        }
        check_expansion(packed, unpacked).map_err(|error| error.to_string())?;
        Ok(Self { zip })
    }

    fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(&format!("{name}.npy")).is_some()
    }

    /// Hands the array `name` to `read`, and names it in any error.
    fn member<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Array<&mut dyn Read>) -> Result<T, String>,
    ) -> Result<T, String> {
        let file = format!("{name}.npy");
        let place = |cause: String| format!("in {}: {cause}", quoted(&file));
        let member = self.zip.by_name(&file).map_err(|error| place(error.to_string()))?;
        let size = member.size();
        // One byte more lets the member reach its end, where its checksum is tested.
        Array::open(&mut member.take(size + 1) as &mut dyn Read).and_then(read).map_err(place)
    }

    fn read_sparse(&mut self, scalar: Scalar) -> Result<Tensor, String> {
        let format = self.member("format", |array| array.into_word())?;
        let shape = self.member("shape", read_shape)?;
        let mut entries = match (format.as_str(), &shape[..]) {
            ("csr" | "csc" | "coo", _) => self.read_listed(&format, &shape, scalar),
            ("bsr", &[rows, columns]) => self.read_blocks([rows, columns], scalar),
            ("dia", &[rows, columns]) => self.read_diagonals([rows, columns], scalar),
            ("bsr" | "dia", _) => Err(misfit(&format, &shape)),
            _ => Err(format!(
                "the sparse format {} is unknown; save the matrix after `.tocsr()`",
                quoted(&format)
            )),
        }?;
        entries.normalise()?;
        if self.member("data", |array| Ok(array.is_boolean()))? {
            // A sum of booleans is their `or`.
            entries
                .values
                .iter_mut()
                .for_each(|value| *value = scalar.integer((*value != Value::ZERO).into()));
        }
        Ok(entries.into_tensor(shape))
    }

    /// The entries of a format that has indices for each value.
    fn read_listed(&mut self, format: &str, shape: &[u64], scalar: Scalar) -> Result<Entries, String> {
        let values = self.member("data", |array| array.into_values(scalar))?;
        let rank = shape.len();
        let mut entries = Entries { scalar, rank, coords: zeros(values.len().saturating_mul(rank))?, values };
        match (format, rank) {
            ("coo", 1..) if self.has("coords") => self.read_indices("coords", 0..rank, shape, &mut entries),
            ("coo", 1) => self.read_indices("col", 0..1, shape, &mut entries),
            ("coo", 2) => self
                .read_indices("row", 0..1, shape, &mut entries)
                .and_then(|()| self.read_indices("col", 1..2, shape, &mut entries)),
            ("csr", 1) => self.read_indices("indices", 0..1, shape, &mut entries),
            ("csr", 2) => self.read_compressed(0, shape, &mut entries),
            ("csc", 2) => self.read_compressed(1, shape, &mut entries),
            _ => Err(misfit(format, shape)),
        }?;
        Ok(entries)
    }

    /// BSR is CSR with a dense block in the place of each value. The zeros in a block are entries.
    fn read_blocks(&mut self, shape: [u64; 2], scalar: Scalar) -> Result<Entries, String> {
        let data = self.member("data", |array| array.into_tensor(scalar))?;
        let (count, height, width) = match data.shape[..] {
            [count, height @ (1..), width @ (1..)]
                if shape[0].is_multiple_of(height) && shape[1].is_multiple_of(width) =>
            {
                (count as usize, height, width)
            }
            _ => return Err(wrong_data(&data, "blocks that tile", &shape)),
        };
        let mut blocks = Entries { scalar, rank: 2, coords: zeros(2 * count)?, values: zeros(count)? };
        self.read_compressed(0, &[shape[0] / height, shape[1] / width], &mut blocks)?;
        let mut entries = Entries::with_capacity(scalar, 2, data.values.len() as u64)?;
        data.try_for_each(|at, value| {
            let block = &blocks.coords[2 * at[0] as usize..];
            entries.push(&[block[0] * height as u32 + at[1], block[1] * width as u32 + at[2]], value)
        })?;
        Ok(entries)
    }

    /// DIA has a row of data for each diagonal, indexed by column. What falls outside the matrix is padding,
    /// and so are zeros, as in scipy's own conversions.
    fn read_diagonals(&mut self, shape: [u64; 2], scalar: Scalar) -> Result<Entries, String> {
        let offsets = self.member("offsets", |array| array.into_values(Scalar::I64))?;
        let data = self.member("data", |array| array.scalar().and_then(|own| array.into_tensor(own)))?;
        if !matches!(data.shape[..], [count, _] if count == offsets.len() as u64) {
            return Err(wrong_data(&data, &format!("{} diagonals of", offsets.len()), &shape));
        }
        let mut entries = Entries::new(scalar, 2);
        data.try_for_each(|at, value| {
            let row = u32::try_from(i128::from(at[1]) - Scalar::I64.to_integer(offsets[at[0] as usize]));
            let entry = row.ok().map(|row| [row, at[1]]).filter(|entry| shape::contains(&shape, entry));
            let Some(entry) = entry.filter(|_| data.scalar.to_f64(value) != 0.0) else { return Ok(()) };
            let value = scalar.convert(data.scalar, value);
            entries.push(&entry, value.map_err(|cause| format!("in `data.npy`: at {at:?}, {cause}"))?)
        })?;
        Ok(entries)
    }

    /// Fills in the coordinates of a matrix whose offsets run along the axis `major`.
    fn read_compressed(&mut self, major: usize, shape: &[u64], entries: &mut Entries) -> Result<(), String> {
        self.member("indptr", |array| {
            let mut offsets = Vec::new();
            array.for_each(Scalar::U32, |offset| append(&mut offsets, &[offset.0 as u32]))?;
            let rows = rows_of(&offsets, shape[major], entries.len())?;
            entries.coords.chunks_mut(2).zip(rows).for_each(|(entry, row)| entry[major] = row);
            Ok(())
        })?;
        self.read_indices("indices", 1 - major..2 - major, shape, entries)
    }

    /// Fills in the coordinates along `axes` from an array with one row for each axis.
    fn read_indices(
        &mut self,
        name: &str,
        axes: Range<usize>,
        shape: &[u64],
        entries: &mut Entries,
    ) -> Result<(), String> {
        let (count, rank) = (entries.len(), entries.rank);
        self.member(name, |array| {
            let wanted = [axes.len() as u64, count as u64];
            if array.shape() != wanted && (axes.len() > 1 || array.shape() != &wanted[1..]) {
                let found = shape::describe(array.shape());
                return Err(format!(
                    "wrong entry count: there are {count} values, but the indices are {found}"
                ));
            }
            let (by_entry, mut position) = (array.is_fortran_order(), 0);
            array.for_each(Scalar::I64, |index| {
                let (entry, row) = if by_entry {
                    (position / axes.len(), position % axes.len())
                } else {
                    (position % count, position / count)
                };
                let axis = axes.start + row;
                if index.0 >= shape[axis] {
                    let (index, length) = (index.0 as i64, shape[axis]);
                    return Err(format!(
                        "the 0-based index {index} is out of range: the dimension is {length}"
                    ));
                }
                entries.coords[entry * rank + axis] = index.0 as u32;
                position += 1;
                Ok(())
            })
        })
    }
}

fn misfit(format: &str, shape: &[u64]) -> String {
    format!("these {format} arrays cannot make {}", shape::describe(shape))
}

fn wrong_data(data: &Tensor, wanted: &str, shape: &[u64]) -> String {
    let (found, whole) = (shape::describe(&data.shape), shape::describe(shape));
    format!("in `data.npy`: {found} does not hold {wanted} {whole}")
}

fn read_shape(array: Array<&mut dyn Read>) -> Result<Vec<u64>, String> {
    shape::within(RANK, shape::count(array.shape()), "the number of dimensions")?;
    let shape: Vec<u64> = array.into_values(Scalar::U64)?.iter().map(|length| length.0).collect();
    shape::check(&shape)?;
    Ok(shape)
}
