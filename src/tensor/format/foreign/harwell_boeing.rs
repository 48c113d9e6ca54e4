//! Harwell-Boeing and Rutherford-Boeing: a title, counts of lines, a type with sizes, Fortran formats, and CSC.

use super::Foreign;
use crate::text::Lines;

const WHAT: &str = "a Harwell-Boeing or Rutherford-Boeing file";

/// The width of a field in a format such as `16I5`.
fn width(format: &str) -> Option<u32> {
    format.rsplit_once('i')?.1.trim().parse().ok()
}

pub(super) fn detect(name: &str, bytes: &[u8]) -> Option<Foreign> {
    let mut lines = Lines::new(name, bytes).ok()?;
    let mut next =
        || lines.next_line().ok()?.map(|(_, text)| text.chars().take(160).collect::<String>().to_lowercase());
    let [_, counts, sizes, formats] = [next()?, next()?, next()?, next()?];
    let numbers = |text: &str| {
        text.split_whitespace()
            .map(|word| word.parse::<u32>().ok().map(u64::from))
            .collect::<Option<Vec<_>>>()
    };
    let (kind, sizes) = sizes.trim_start().split_at_checked(3)?;
    let &[
        field @ (b'r' | b'i' | b'p' | b'q' | b'c'),
        symmetry @ (b'u' | b'r' | b's' | b'h' | b'z'),
        storage @ (b'a' | b'e'),
    ] = kind.as_bytes()
    else {
        return None;
    };
    let (counts, sizes) = (numbers(&counts)?, numbers(sizes)?);
    let (&[_, offsets, indices, values, ref right_sides @ ..], &[rows, columns, ..]) =
        (&counts[..], &sizes[..])
    else {
        return None;
    };
    let mut widths = formats.trim_start().strip_prefix('(')?.split(')').map(width);
    let (Some(Some(offset_width)), Some(Some(index_width)), b'a', false) =
        (widths.next(), widths.next(), storage, field == b'c')
    else {
        return Some(Foreign {
            what: WHAT,
            advice: "assemble it as a real matrix, and save that as Matrix Market",
            command: None,
        });
    };
    // scipy's `hb_read` takes only unsymmetric matrices with values and without right sides.
    let first = 4 + u64::from(right_sides.iter().any(|&count| count > 0));
    let [second, third, end] =
        [offsets, offsets + indices, offsets + indices + values].map(|count| first + count);
    let data = match field {
        b'p' | b'q' => "[1] * len(i)".to_owned(),
        b'i' => format!("[*map(int, ' '.join(L[{third}:{end}]).split())]"),
        _ => format!(
            "[float(x + 'e' + (e or '0')) for x, e in re.findall('([-+]?[0-9]*[.][0-9]*)(?:[DEde]([-+]?[0-9]+))?', ' '.join(L[{third}:{end}]))]"
        ),
    };
    let symmetry = match symmetry {
        b's' | b'h' => "symmetric",
        b'z' => "skew-symmetric",
        _ => "general",
    };
    let script = format!(
        "L = open(f, encoding='latin1').read().splitlines(); \
         ints = lambda L, w: [int(l[k:k + w]) - 1 for l in L for k in range(0, len(l.rstrip()), w)]; \
         i = ints(L[{second}:{third}], {index_width}); \
         A = sp.csc_array(({data}, i, ints(L[{first}:{second}], {offset_width})), ({rows}, {columns})); \
         io.mmwrite('converted.mtx', A, symmetry='{symmetry}')"
    );
    Some(Foreign::with_python(
        WHAT,
        "this converts it to Matrix Market",
        "re, scipy.io as io, scipy.sparse as sp",
        &script,
    ))
}
