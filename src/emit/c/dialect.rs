//! What stands around the code: its headers, and the pragmas and macros that differ between compilers.
//!
//! Each pragma ends with the file or with a function, so a file that includes the C keeps its own settings.

use std::fmt::Write;

use super::spelling::EXTENSIONS;
use super::spelling::Spelling;

/// If the user defines this, the file has no function that allocates.
pub(super) const NO_MALLOC: &str = "PEBBLEC_NO_MALLOC";

/// A freestanding compiler need not have `stdlib.h`, but its user may still link these.
const ALLOCATOR: &str = "\
#if __STDC_HOSTED__
#include <stdlib.h>
#else
void *(malloc)(size_t);
void (free)(void *);
void (abort)(void);
#endif
";

/// The ends of the types of `stdint.h`. Code that uses one of its macros also names one of these.
const SIZED_TYPES: [&str; 5] = ["int8_t", "int16_t", "int32_t", "int64_t", "intptr_t"];

const GCC: &str = "defined(__GNUC__) && !defined(__clang__)";

/// `-std=c11` turns contraction off in gcc.
const FUSING: &str = "#pragma GCC optimize(\"fp-contract=fast\")\n";
/// The vectorizer of gcc 12 fuses alternating sums and differences even where contraction is off.
const NOT_FUSING: &str =
    "#pragma GCC optimize(\"fp-contract=off\", \"no-tree-loop-vectorize\", \"no-tree-slp-vectorize\")\n";
/// After any `optimize` pragma gcc turns loops into calls of `memset` again, in spite of `-ffreestanding`.
const NO_LIBRARY_CALLS: &str =
    "#if !__STDC_HOSTED__\n#pragma GCC optimize(\"no-tree-loop-distribute-patterns\")\n#endif\n";

/// What a file asks of the compiler and its library.
pub(super) struct Dialect<'a> {
    pub spelling: Spelling<'a>,
    pub fma: bool,
    pub calls_math: bool,
    pub allocates: bool,
    pub reads_file: bool,
}

impl Dialect<'_> {
    /// The file, from its head comment and its code.
    pub fn file(&self, head: &str, code: &str) -> String {
        let mut out = format!("{head}\n");
        self.write_includes(code, &mut out);
        self.write_common_start(&mut out);
        let is_float = self.spelling.scalar.is_float();
        if is_float {
            self.write_rounding(&mut out);
        }
        out.extend(["\n", code, "\n"]);
        if is_float {
            let _ = writeln!(out, "#if {GCC}\n#pragma GCC pop_options\n#endif");
        }
        let _ = writeln!(out, "#if {EXTENSIONS}\n#pragma GCC diagnostic pop\n#endif");
        out
    }

    fn write_includes(&self, code: &str, out: &mut String) {
        out.extend(self.calls_math.then_some("#include <math.h>\n"));
        out.push_str("#include <stddef.h>\n");
        out.extend(SIZED_TYPES.iter().any(|end| code.contains(end)).then_some("#include <stdint.h>\n"));
        if self.reads_file {
            let _ = writeln!(
                out,
                "#if __STDC_HOSTED__ && !defined({NO_MALLOC})\n#include <stdio.h>\n#include <stdlib.h>\n#endif"
            );
        }
        if self.allocates {
            let _ = writeln!(out, "#ifndef {NO_MALLOC}\n{ALLOCATOR}#endif");
        }
    }

    fn write_common_start(&self, out: &mut String) {
        let name = self.spelling.name;
        let _ = write!(
            out,
            "
#if {EXTENSIONS}
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored \"-Wpragmas\"
#pragma GCC diagnostic ignored \"-Woverlength-strings\"
#define {name}_NOINLINE __attribute__((noinline))
#else
#define {name}_NOINLINE
#endif
"
        );
    }

    /// clang cannot take back a pragma that stands outside a function, so each function starts with a macro.
    fn write_rounding(&self, out: &mut String) {
        let (switch, pragma) = if self.fma { ("ON", FUSING) } else { ("OFF", NOT_FUSING) };
        let rounding = rounding(self.spelling);
        let _ = write!(
            out,
            "
#if defined(__clang__)
#define {rounding} _Pragma(\"STDC FP_CONTRACT {switch}\")
#else
#define {rounding}
#endif
#if {GCC}
#pragma GCC push_options
{pragma}{NO_LIBRARY_CALLS}#endif
"
        );
    }
}

/// The macro that starts each function that computes with floats.
pub(super) fn rounding(spelling: Spelling) -> String {
    format!("{}_ROUNDING", spelling.name)
}
