//! numpy's `.npy`: a header, then the elements of one dense array.

mod header;

use std::io::{self, ErrorKind, Read, Write};

use crate::tensor::entries::{append, zeros};
use crate::tensor::{Scalar, Tensor, Value, shape};
use header::{Dtype, Header};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// Elements read at once.
const BATCH: usize = 8192;

fn describe_failure(error: &io::Error, part: &str) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof => format!("the array is cut short in {part}"),
        _ => error.to_string(),
    }
}

pub(super) fn read(input: impl Read, scalar: Scalar) -> Result<Tensor, String> {
    Array::open(input)?.into_tensor(scalar)
}

/// An array whose header has been read.
pub(super) struct Array<R> {
    header: Header,
    input: R,
}

impl<R: Read> Array<R> {
    pub fn open(mut input: R) -> Result<Self, String> {
        Ok(Self { header: Header::read(&mut input)?, input })
    }

    /// Bare elements in row-major order, of the type that numpy calls `descr`.
    pub fn without_header(descr: String, shape: Vec<u64>, input: R) -> Self {
        Self { header: Header { descr, fortran_order: false, shape }, input }
    }

    pub fn shape(&self) -> &[u64] {
        &self.header.shape
    }

    pub fn is_fortran_order(&self) -> bool {
        self.header.fortran_order
    }

    pub fn is_boolean(&self) -> bool {
        self.header.descr.ends_with("b1")
    }

    /// The type that holds every element exactly.
    pub fn scalar(&self) -> Result<Scalar, String> {
        Dtype::new(&self.header.descr).map(Dtype::scalar)
    }

    /// Visits the elements in the file's order, converted to `scalar`.
    pub fn for_each(
        mut self,
        scalar: Scalar,
        mut visit: impl FnMut(Value) -> Result<(), String>,
    ) -> Result<(), String> {
        let dtype = Dtype::new(&self.header.descr)?;
        let count = shape::dense_count(self.shape())?;
        let part = format!("its {count} elements");
        let mut buffer = vec![0; BATCH.min(count) * dtype.bytes];
        for start in (0..count).step_by(BATCH) {
            let batch = &mut buffer[..BATCH.min(count - start) * dtype.bytes];
            self.input.read_exact(batch).map_err(|error| describe_failure(&error, &part))?;
            for (position, bytes) in (start..).zip(batch.chunks_exact(dtype.bytes)) {
                let value = scalar.convert(dtype.scalar(), dtype.decode(bytes));
                visit(value.map_err(|cause| format!("at {:?}, {cause}", self.coordinates(position)))?)?;
            }
        }
        // Reading to the end also makes gzip and zip test their checksums.
        match self.input.read(&mut [0]) {
            Ok(0) => Ok(()),
            Ok(_) => Err(format!("the array has extra bytes after {part}")),
            Err(error) => Err(error.to_string()),
        }
    }

    /// Where the element at `position` in the file belongs.
    fn coordinates(&self, position: usize) -> Vec<u32> {
        let (mut shape, mut entry) = (self.header.shape.clone(), vec![0; self.shape().len()]);
        if self.header.fortran_order {
            shape.reverse();
        }
        shape::locate(&shape, position as u64, &mut entry);
        if self.header.fortran_order {
            entry.reverse();
        }
        entry
    }

    /// The elements in the file's order.
    pub fn into_values(self, scalar: Scalar) -> Result<Vec<Value>, String> {
        let mut values = Vec::new();
        self.for_each(scalar, |value| append(&mut values, &[value]))?;
        values.shrink_to_fit();
        Ok(values)
    }

    pub fn into_tensor(self, scalar: Scalar) -> Result<Tensor, String> {
        let (shape, fortran_order) = (self.shape().to_vec(), self.header.fortran_order);
        let mut values = self.into_values(scalar)?;
        if fortran_order {
            values = row_major(&values, &shape)?;
        }
        Ok(Tensor::from_elements(scalar, shape, values))
    }

    /// A short ASCII string, stored as bytes or as UTF-32.
    pub fn into_word(self) -> Result<String, String> {
        const MOST_BYTES: u64 = 64;
        let mut bytes = Vec::new();
        self.input.take(MOST_BYTES).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
        Ok(bytes.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
    }
}

fn row_major(column_major: &[Value], shape: &[u64]) -> Result<Vec<Value>, String> {
    let mut values = zeros(column_major.len())?;
    let mut entry = vec![0; shape.len()];
    for value in &mut values {
        let offset =
            entry.iter().zip(shape).rfold(0, |offset, (&at, length)| offset * length + u64::from(at));
        *value = column_major[offset as usize];
        shape::advance(shape, &mut entry);
    }
    Ok(values)
}

/// Writes a dense tensor.
pub(super) fn write(tensor: &Tensor, out: &mut dyn Write) -> io::Result<()> {
    let scalar = tensor.scalar;
    Header::write(scalar, &tensor.shape, out)?;
    tensor.values.iter().try_for_each(|&value| {
        let bits =
            if scalar == Scalar::F32 { (scalar.to_f64(value) as f32).to_bits().into() } else { value.0 };
        out.write_all(&bits.to_le_bytes()[..scalar.bytes()])
    })
}
