//! The types, constants and small functions that a program needs, written on first use.
//!
//! Functions pass a vector inside a struct, its *box*. A bare one that is wider than the processor's gets a warning
//! about the ABI, which gcc gives after the last pragma has ended.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::math::Body;
use super::spelling::EXTENSIONS;
use super::spelling::Spelling;
use super::tables;
use crate::tensor::{Comparison, Scalar, Unary};

/// With more calls than this, as in straight-line code, a long function stays out of line to keep the compiler quick.
const MOST_INLINED: usize = 128;

/// An operation for which C has no operator. Each may use only earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Helper {
    Splat,
    Min,
    Max,
    /// Any but `Neg`, which is an operator.
    Unary(Unary),
    Pow,
    Blend(Comparison),
}

impl Helper {
    fn word(self) -> &'static str {
        match self {
            Self::Splat => "splat",
            Self::Min => "min",
            Self::Max => "max",
            Self::Unary(op) => op.symbol(),
            Self::Pow => "pow",
            Self::Blend(comparison) => ["iflt", "ifle", "ifgt", "ifge", "ifeq", "ifne"][comparison as usize],
        }
    }

    /// Whether it is a long function on values of `lanes`, which the file computes by polynomials.
    fn is_fitted(self, lanes: usize) -> bool {
        lanes > 1
            && matches!(self, Self::Unary(Unary::Exp | Unary::Tanh | Unary::Erf | Unary::Sin | Unary::Cos))
    }
}

/// A float that the C takes from its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Constant {
    /// As a divisor, since MSVC refuses a constant that is divided by the literal.
    Zero,
    Infinity,
    Nan,
}

impl Constant {
    fn name(self, spelling: Spelling) -> String {
        format!("{}_{}", spelling.name, ["zero", "infinity", "nan"][self as usize])
    }

    fn definition(self, spelling: Spelling) -> String {
        let value = spelling.scalar.float([0.0, f64::INFINITY, f64::NAN][self as usize]);
        let members = format!("{} bits; {} value;", spelling.bits(), spelling.element());
        let bits = tables::bits(spelling.scalar, value);
        format!("static const union {{ {members} }} {} = {{{bits:#x}}};\n", self.name(spelling))
    }
}

#[derive(Debug, Default)]
pub(super) struct Helpers {
    vectors: BTreeSet<usize>,
    boxes: BTreeSet<usize>,
    constants: BTreeSet<Constant>,
    /// The calls of each helper, by its lanes.
    functions: BTreeMap<(Helper, usize), usize>,
    /// While this is set, names leave out their lanes, so that several vector units can share the text.
    pub hides_lanes: bool,
    /// Those names, each with the one that it stands for.
    aliases: BTreeMap<String, String>,
}

impl Helpers {
    /// The name of the type of values of `lanes`.
    pub fn value(&mut self, spelling: Spelling, lanes: usize) -> String {
        self.vectors.extend((lanes > 1).then_some(lanes));
        self.alias(spelling.value(lanes), lanes)
    }

    fn alias(&mut self, name: String, lanes: usize) -> String {
        let stem = name.strip_suffix(&lanes.to_string()).filter(|_| self.hides_lanes && lanes > 1);
        let Some(alias) = stem.map(|stem| format!("{stem}n")) else { return name };
        if *self.aliases.entry(alias.clone()).or_insert(name.clone()) == name { alias } else { name }
    }

    /// The C expression for a constant.
    pub fn constant(&mut self, spelling: Spelling, constant: Constant) -> String {
        self.constants.insert(constant);
        format!("{}.value", constant.name(spelling))
    }

    /// The C expression that applies a helper on values of `lanes`.
    pub fn call(&mut self, spelling: Spelling, helper: Helper, lanes: usize, arguments: &[String]) -> String {
        self.value(spelling, lanes);
        self.boxes.insert(lanes);
        *self.functions.entry((helper, lanes)).or_default() += 1;
        let [function, boxed] =
            [name(spelling, helper, lanes), boxed(spelling, lanes)].map(|name| self.alias(name, lanes));
        let pass = |argument: &String| match helper {
            _ if lanes == 1 => argument.clone(),
            Helper::Splat => argument.clone(),
            _ => format!("({boxed}){{{argument}}}"),
        };
        let list: Vec<String> = arguments.iter().map(pass).collect();
        format!("{function}({}){}", list.join(", "), if lanes == 1 { "" } else { ".v" })
    }

    /// The C expression that picks one of two values of `lanes`. gcc 12 refuses bare vectors there, if only one
    /// has kept the alignment of its type.
    pub fn select(
        &mut self,
        spelling: Spelling,
        lanes: usize,
        condition: &str,
        [then, otherwise]: [String; 2],
    ) -> String {
        if lanes == 1 {
            return format!("({condition} ? {then} : {otherwise})");
        }
        self.boxes.insert(lanes);
        let boxed = boxed(spelling, lanes);
        format!("({condition} ? ({boxed}){{{then}}} : ({boxed}){{{otherwise}}}).v")
    }

    /// Whether a helper needs `math.h`.
    pub fn call_math(&self) -> bool {
        self.functions.keys().any(|&(helper, lanes)| match helper {
            Helper::Splat
            | Helper::Min
            | Helper::Max
            | Helper::Unary(Unary::Abs | Unary::Sign)
            | Helper::Blend(_) => false,
            Helper::Unary(Unary::Sin | Unary::Cos) => true,
            Helper::Unary(Unary::Floor) => lanes == 1,
            _ => !helper.is_fitted(lanes),
        })
    }

    pub fn write(&self, spelling: Spelling, out: &mut String) {
        let (element, size) = (spelling.element(), spelling.scalar.bytes());
        for &lanes in &self.vectors {
            let (vector, bytes) = (spelling.value(lanes), lanes * size);
            let _ = writeln!(
                out,
                "typedef {element} {vector} __attribute__((vector_size({bytes}), aligned({size}), may_alias));"
            );
            if self.boxes.contains(&lanes) {
                let _ = writeln!(out, "typedef struct {{ {vector} v; }} {};", boxed(spelling, lanes));
            }
        }
        out.extend(self.aliases.iter().map(|(alias, name)| format!("#define {alias} {name}\n")));
        out.extend(self.constants.iter().map(|constant| constant.definition(spelling)));
        for (&(helper, lanes), &calls) in &self.functions {
            let value = boxed(spelling, lanes);
            let parameters = match helper {
                Helper::Splat => format!("{element} a"),
                Helper::Min | Helper::Max | Helper::Pow => format!("{value} a, {value} b"),
                Helper::Blend(_) => format!("{value} a, {value} b, {value} x, {value} y"),
                _ => format!("{value} a"),
            };
            let body =
                if lanes == 1 { on_element(spelling, helper) } else { on_vector(spelling, helper, lanes) };
            let name = name(spelling, helper, lanes);
            let storage = match helper.is_fitted(lanes) {
                true if calls > MOST_INLINED => "__attribute__((noinline)) static",
                true => "__attribute__((always_inline)) static inline",
                false => "static inline",
            };
            let _ = writeln!(out, "\n{storage} {value} {name}({parameters}) {{\n    {body}\n}}");
        }
    }
}

/// The type in which helpers take and give values of `lanes`.
fn boxed(spelling: Spelling, lanes: usize) -> String {
    if lanes == 1 { spelling.value(1) } else { format!("{}_box{lanes}", spelling.name) }
}

fn name(spelling: Spelling, helper: Helper, lanes: usize) -> String {
    format!("{}_{}{lanes}", spelling.name, helper.word())
}

/// The function of `math.h` for a helper on floats.
fn math(scalar: Scalar, helper: Helper) -> String {
    let function = if helper == Helper::Unary(Unary::Abs) { "fabs" } else { helper.word() };
    format!("{function}{}", if scalar == Scalar::F32 { "f" } else { "" })
}

fn comparison(helper: Helper) -> &'static str {
    match helper {
        Helper::Blend(comparison) => comparison.symbol(),
        Helper::Min => "<",
        _ => ">",
    }
}

fn on_element(spelling: Spelling, helper: Helper) -> String {
    let (scalar, public, compare) = (spelling.scalar, spelling.public(), comparison(helper));
    match helper {
        // The first choice is one instruction. As one condition with the second, gcc makes a jump that is mostly taken.
        Helper::Min | Helper::Max if scalar.is_float() => {
            format!("{} chosen = a {compare} b ? a : b;\n    return a != a ? a : chosen;", spelling.element())
        }
        Helper::Min | Helper::Max => format!("return ({public})a {compare} ({public})b ? a : b;"),
        Helper::Blend(_) if scalar.is_float() => format!("return a {compare} b ? x : y;"),
        Helper::Blend(_) => format!("return ({public})a {compare} ({public})b ? x : y;"),
        Helper::Unary(Unary::Abs) if scalar.is_float() => magnitude(spelling),
        Helper::Unary(Unary::Sign) if scalar.is_float() => "return a > 0 ? 1 : a < 0 ? -1 : a;".to_owned(),
        Helper::Unary(Unary::Sign) if scalar.is_signed() => {
            format!("return ({public})a < 0 ? 0 - ({})1 : a != 0;", spelling.element())
        }
        Helper::Unary(Unary::Sign) => "return a != 0;".to_owned(),
        Helper::Pow => format!("return {}(a, b);", math(scalar, helper)),
        _ if scalar.is_float() => format!("return {}(a);", math(scalar, helper)),
        _ if scalar.is_signed() => format!("return ({public})a < 0 ? 0 - a : a;"),
        _ => "return a;".to_owned(),
    }
}

/// The absolute value of a float, without `math.h`.
fn magnitude(spelling: Spelling) -> String {
    let (element, bits, fabs) =
        (spelling.element(), spelling.bits(), math(spelling.scalar, Helper::Unary(Unary::Abs)));
    format!(
        "#if {EXTENSIONS}
    return __builtin_{fabs}(a);
    #else
    union {{ {element} value; {bits} bits; }} word = {{a}};
    word.bits = word.bits << 1 >> 1;
    return word.value;
    #endif"
    )
}

fn on_vector(spelling: Spelling, helper: Helper, lanes: usize) -> String {
    let (scalar, vector, compare) = (spelling.scalar, spelling.value(lanes), comparison(helper));
    let bits = 8 * scalar.bytes();
    let mask = format!("typedef int{bits}_t mask __attribute__((vector_size(sizeof a.v)));\n    ");
    let blend = |keep: &str, kept: &str, other: &str| {
        format!(
            "{mask}mask keep = (mask)({keep});\n    a.v = ({vector})(((mask){kept} & keep) | ((mask){other} & ~keep));"
        )
    };
    let select = |keep: &str, other: &str| blend(keep, "a.v", other);
    let by_lane = |arguments: &str| {
        format!(
            "for (int lane = 0; lane < {lanes}; lane++) a.v[lane] = {}({arguments});",
            math(scalar, helper)
        )
    };
    let change = match helper {
        Helper::Splat => {
            return format!("return ({}){{{{{}}}}};", boxed(spelling, lanes), vec!["a"; lanes].join(", "));
        }
        Helper::Min | Helper::Max if scalar.is_float() => {
            select(&format!("(a.v {compare} b.v) | (a.v != a.v)"), "b.v")
        }
        Helper::Min | Helper::Max if scalar.is_signed() => {
            select(&format!("(mask)a.v {compare} (mask)b.v"), "b.v")
        }
        Helper::Min | Helper::Max => select(&format!("a.v {compare} b.v"), "b.v"),
        Helper::Blend(_) if scalar.is_signed() && !scalar.is_float() => {
            blend(&format!("(mask)a.v {compare} (mask)b.v"), "x.v", "y.v")
        }
        Helper::Blend(_) => blend(&format!("a.v {compare} b.v"), "x.v", "y.v"),
        Helper::Unary(Unary::Abs) if scalar.is_float() => {
            format!("{mask}a.v = ({vector})((mask)a.v & INT{bits}_MAX);")
        }
        Helper::Unary(Unary::Abs) if scalar.is_signed() => select("(mask)a.v >= 0", "-a.v"),
        Helper::Unary(Unary::Abs) => return "return a;".to_owned(),
        Helper::Unary(Unary::Sign) if scalar.is_float() => return Body::new(spelling, lanes).sign(),
        // A comparison that holds is -1.
        Helper::Unary(Unary::Sign) if scalar.is_signed() => {
            format!("{mask}a.v = ({vector})(((mask)a.v < 0) - ((mask)a.v > 0));")
        }
        Helper::Unary(Unary::Sign) => format!("a.v = ({vector})(a.v != 0) & 1;"),
        Helper::Unary(Unary::Floor) => return Body::new(spelling, lanes).floor(),
        Helper::Unary(Unary::Sin | Unary::Cos) => {
            return Body::new(spelling, lanes)
                .sine(helper == Helper::Unary(Unary::Cos), &math(scalar, helper));
        }
        Helper::Unary(Unary::Exp) => return Body::new(spelling, lanes).exp(),
        Helper::Unary(Unary::Tanh) => return Body::new(spelling, lanes).tanh(),
        Helper::Unary(Unary::Erf) => return Body::new(spelling, lanes).erf(),
        Helper::Unary(Unary::Sqrt | Unary::Log) => by_lane("a.v[lane]"),
        Helper::Unary(Unary::Neg) => unreachable!("it is an operator"),
        Helper::Pow => by_lane("a.v[lane], b.v[lane]"),
    };
    change + "\n    return a;"
}
