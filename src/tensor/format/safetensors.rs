//! safetensors: the length of a JSON header, that header, and the elements of named dense tensors.

use safetensors::Dtype;
use safetensors::tensor::{Metadata, TensorInfo};

use super::Named;
use super::npy::Array;
use crate::error::Result;
use crate::tensor::entries::reserve;
use crate::tensor::{Scalar, Tensor, shape};
use crate::text::unreadable;

/// The format's own limit.
const MOST_HEADER_BYTES: u64 = 100_000_000;

/// The header's length, and the bytes from the header on.
fn split(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let length = u64::from_le_bytes(*length);
    (length <= MOST_HEADER_BYTES && rest.starts_with(b"{")).then_some((length as usize, rest))
}

/// The format has no magic number, but no other has a small length before a brace.
pub(super) fn begins(head: &[u8]) -> bool {
    split(head).is_some()
}

pub(super) fn read(named: Named, bytes: &[u8], scalar: Scalar) -> Result<Tensor> {
    let (metadata, data) = open(bytes).map_err(|cause| unreadable(named.file, cause))?;
    let name = named.pick(metadata.offset_keys())?;
    let info = metadata.info(&name).expect("the header has this name");
    let place = Named { member: Some(&name), ..named };
    tensor(info, data, scalar).map_err(|cause| unreadable(&place.to_string(), cause))
}

/// The header, whose offsets all lie in the data that come with it.
fn open(bytes: &[u8]) -> Result<(Metadata, &[u8]), String> {
    let (header, data) = split(bytes)
        .and_then(|(length, rest)| rest.split_at_checked(length))
        .ok_or("the file is cut short in its safetensors header")?;
    // `SafeTensors::deserialize` would not tell a cut file from a long one, and overflows on huge offsets.
    let metadata: Metadata = serde_json::from_slice(header)
        .map_err(|cause| format!("the safetensors header is damaged: {cause}"))?;
    let (wanted, found) = (metadata.data_len(), data.len());
    if wanted != found {
        let fault = if found < wanted { "is cut short" } else { "has extra bytes" };
        return Err(format!(
            "the file {fault}: its header calls for {wanted} bytes of data, and {found} follow"
        ));
    }
    Ok((metadata, data))
}

fn tensor(info: &TensorInfo, data: &[u8], scalar: Scalar) -> Result<Tensor, String> {
    let shape = Vec::from_iter(info.shape.iter().map(|&length| length as u64));
    let count = shape::dense_count(&shape)?;
    let (mut elements, mut widened) = (&data[info.data_offsets.0..info.data_offsets.1], Vec::new());
    let kind = match info.dtype {
        Dtype::BOOL => 'b',
        Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => 'i',
        Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => 'u',
        Dtype::F16 | Dtype::BF16 | Dtype::F32 | Dtype::F64 => 'f',
        other => return Err(format!("the element type {other} is not supported; save the tensor as F32")),
    };
    let mut bytes = info.dtype.bitsize() / 8;
    if info.dtype == Dtype::BF16 {
        // It is the upper half of an F32.
        reserve(&mut widened, 4 * count)?;
        widened.extend(elements.as_chunks().0.iter().flat_map(|&[low, high]| [0, 0, low, high]));
        (elements, bytes) = (&widened, 4);
    }
    Array::without_header(format!("<{kind}{bytes}"), shape, elements).into_tensor(scalar)
}
