//! The Python dictionary that networkx writes after an edge, such as `{'weight': 3, 'kind': 'road'}`.

use crate::error::Result;
use crate::tensor::format::line::Line;

/// The text of the weight in `dictionary`, which is a slice of `line`, if it has one.
pub(super) fn weight<'a>(line: Line, dictionary: &'a str) -> Result<Option<&'a str>> {
    let (mut depth, mut quote, mut is_escaped) = (0usize, None, false);
    let (mut start, mut weight) = (1, None);
    for (at, byte) in dictionary.bytes().enumerate() {
        match (quote, byte) {
            (Some(_), _) if is_escaped => is_escaped = false,
            (Some(_), b'\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|&open| open != byte),
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'{' | b'[' | b'(') => depth += 1,
            (None, b',' | b'}') if depth == 1 => {
                weight = weight.or(value_of_weight(&dictionary[start..at]));
                start = at + 1;
                match byte {
                    b'}' if start == dictionary.len() => return Ok(weight),
                    b'}' => break,
                    _ => {}
                }
            }
            (None, b'}' | b']' | b')') if depth > 1 => depth -= 1,
            (None, _) => {}
        }
    }
    Err(line.fault_at(dictionary, "expected one whole dictionary, such as `{'weight': 3}`").into())
}

/// The value of an item whose key is `weight`. numpy writes its numbers as `np.float64(0.5)`.
fn value_of_weight(item: &str) -> Option<&str> {
    let (key, value) = item.split_once(':').map(|(key, value)| (key.trim(), value.trim()))?;
    let inner = value.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    key.trim_matches(['\'', '"']).eq_ignore_ascii_case("weight").then(|| inner.unwrap_or(value))
}
