//! Functions on vectors of floats, without tables. Only `sin` and `cos` have a branch, to `math.h`, for huge arguments.
//!
//! `exp`, `tanh` and `erf` write an argument as n ln 2 + r, and take e^r - 1 from one polynomial. With m = e^-y - 1 and x ≥ 0,
//! tanh x is -m / (m + 2) for y = 2x, and erf x is -m for y = -ln erfc x, which is a second polynomial.
//! `sin` and `cos` write it as n π/2 + r, by Cody and Waite's reduction, and take ± sin r or ± cos r by n's last two bits.
//!
//! The coefficients are weighted minimax fits, by Lawson's iteration on 600 Chebyshev nodes against values of 60 digits.
//! Each was rounded to its type in turn, from the lowest, and the rest were fitted again.

use std::f64::consts::{FRAC_2_PI, LN_2, LOG2_E};

use super::spelling::Spelling;
use super::{dialect, tables};
use crate::tensor::Scalar;

/// What differs between the float types. Coefficients start at the constant.
struct Format {
    fraction_bits: u32,
    bias: u32,
    /// Beyond these magnitudes `exp`, `tanh` and `erf` no longer change.
    limits: [f64; 3],
    /// Two parts of ln 2. The first is so short that its product with n is exact.
    ln_2: [f64; 2],
    /// (e^r - 1 - r) / r² for |r| ≤ 0.347, weighted for the relative error of e^r - 1.
    exp: &'static [f64],
    /// -ln(erfc x) / x - 1 up to the limit, weighted for the relative error of erf x. The weight counts erfc x as at
    /// least two epsilons, so that the fit stays close where erf x rounds to 1.
    erf: &'static [f64],
    /// Up to this magnitude, a power of two, `sin` and `cos` are polynomials.
    widest_angle: f64,
    /// Parts of π/2. All but the last are so short that their products with n are exact.
    half_pi: [f64; 4],
    /// (sin r - r) / r³ and (cos r - 1) / r² in r², for |r| ≤ 0.787, weighted for the relative errors of sin r and cos r.
    sin: &'static [f64],
    cos: &'static [f64],
}

const SINGLE: Format = Format {
    fraction_bits: 23,
    bias: 127,
    limits: [128.0, 10.0, 4.0],
    ln_2: [0.693145751953125, 1.4286068e-6],
    exp: &[0.49999997, 0.16666546, 0.041667435, 0.008366277, 0.0013870726],
    erf: &[
        0.12837921,
        0.63661623,
        0.10281739,
        -0.01933354,
        0.00022703386,
        0.0012328628,
        -0.00037303063,
        3.9433882e-5,
    ],
    widest_angle: 4096.0,
    half_pi: [1.57080078125, -4.453584551811218e-6, -8.706138032721356e-10, 6.223372e-14],
    sin: &[-0.16666654, 0.008332106, -0.00019507846],
    cos: &[-0.5, 0.041666646, -0.0013887308, 2.4432105e-5],
};

const DOUBLE: Format = Format {
    fraction_bits: 52,
    bias: 1023,
    limits: [1024.0, 20.0, 6.0],
    ln_2: [0.6931471805598903, 5.497923018708371e-14],
    exp: &[
        0.5000000000000006,
        0.16666666666666638,
        0.041666666666575536,
        0.008333333333366028,
        0.0013888888931706384,
        0.00019841269759614334,
        2.4801505187812812e-5,
        2.7557377458424253e-6,
        2.762606644614602e-7,
        2.506192021298464e-8,
    ],
    erf: &[
        0.12837916709551248,
        0.6366197723676182,
        0.10277260329966996,
        -0.019128446954116304,
        -0.00020919533766401057,
        0.0016962113092412166,
        -0.0005901505467535935,
        2.596771012133954e-5,
        6.425956228189427e-5,
        -2.926806646018233e-5,
        2.7187048857859616e-6,
        3.6478168025108615e-6,
        -2.499849618548246e-6,
        9.0014155837323e-7,
        -1.9833269276026586e-7,
        1.8316602216283295e-8,
        4.5982243425632315e-9,
        -2.3678830962806867e-9,
        5.351228541854336e-10,
        -7.572921462443106e-11,
        6.887265238952774e-12,
        -3.711807160632525e-13,
        9.062156676718015e-15,
    ],
    widest_angle: 1048576.0,
    half_pi: [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32],
    sin: &[
        -0.1666666666666663,
        0.008333333333321853,
        -0.00019841269829374428,
        2.755731354557751e-6,
        -2.505073568365932e-8,
        1.5895517244440203e-10,
    ],
    cos: &[
        -0.5,
        0.04166666666666659,
        -0.0013888888888872186,
        2.4801587288295393e-5,
        -2.75573140151248e-7,
        2.087567808531084e-9,
        -1.1357336755446402e-11,
    ],
};

/// The body of a function that takes and gives the box `a`.
pub(super) struct Body {
    scalar: Scalar,
    format: &'static Format,
    lanes: usize,
    lines: Vec<String>,
}

impl Body {
    pub fn new(spelling: Spelling, lanes: usize) -> Self {
        let lines = vec![
            dialect::rounding(spelling),
            format!("typedef {} real;", spelling.value(lanes)),
            format!("typedef {} bits __attribute__((vector_size(sizeof a.v)));", spelling.bits()),
        ];
        let scalar = spelling.scalar;
        Self { scalar, format: if scalar == Scalar::F32 { &SINGLE } else { &DOUBLE }, lanes, lines }
    }

    /// 2^n is applied in two halves that are normal numbers, so only the last product can overflow or underflow.
    pub fn exp(mut self) -> String {
        let &Format { fraction_bits, bias, limits: [limit, ..], ref ln_2, .. } = self.format;
        self.magnitude(limit);
        self.define("y", "(real)((bits)x | sign)");
        self.reduce(2 * bias, ln_2);
        let one = self.number(1.0);
        self.define("part", &format!("(p + {one}) * (real)(k >> 1 << {fraction_bits})"));
        self.finish(&format!("part * (real)((k - (k >> 1)) << {fraction_bits})"))
    }

    pub fn tanh(mut self) -> String {
        let two = self.number(2.0);
        self.magnitude(self.format.limits[1]);
        self.exp_minus_one(&format!("x * -{two}"));
        self.finish_odd(&format!("(m / (m + {two}))"))
    }

    pub fn erf(mut self) -> String {
        self.magnitude(self.format.limits[2]);
        self.polynomial("g", "x", self.format.erf);
        self.exp_minus_one("-x - x * g");
        self.finish_odd("m")
    }

    /// The sine, or the cosine as the sine a quadrant later. Lanes out of range call `fallback`.
    pub fn sine(mut self, is_cosine: bool, fallback: &str) -> String {
        let &Format { widest_angle, ref half_pi, sin, cos, .. } = self.format;
        self.split_sign();
        self.subtract_multiple("x", FRAC_2_PI, half_pi, is_cosine.into(), widest_angle);
        self.define("z", "r * r");
        self.polynomial("s", "z", sin);
        self.polynomial("c", "z", cos);
        self.define("sine", "r + r * z * s");
        self.define("cosine", &format!("{} + z * c", self.number(1.0)));
        let (top, sign) = (8 * self.scalar.bytes() - 1, if is_cosine { "" } else { " ^ sign" });
        self.lines.push("bits odd = 0 - (k & 1);".to_owned());
        self.define(
            "y",
            &format!("(real)((((bits)cosine & odd) | ((bits)sine & ~odd)) ^ (k >> 1 << {top}){sign})"),
        );
        self.outside(widest_angle, fallback);
        self.finish("y")
    }

    /// From 2^`fraction_bits` on, floats are whole. Below, adding that rounds, and what was rounded up loses one.
    pub fn floor(mut self) -> String {
        let whole = self.number(self.whole());
        self.split_sign();
        self.lines.push(format!("bits small = (bits)(x < {whole});"));
        // The mask has the bits of each such sum. It keeps `-ffast-math` from cancelling that against the difference.
        let mask = format!("({} | {})", self.bits(2.0 * self.whole() - 1.0), self.bits(2.0 * self.whole()));
        self.define("n", &format!("(real)((bits)((real)((bits)(x + {whole}) & {mask}) - {whole}) | sign)"));
        self.define("y", &format!("n - (real)((bits)(n > a.v) & {})", self.bits(1.0)));
        self.finish("(real)(((bits)y & small) | ((bits)a.v & ~small))")
    }

    /// A zero and a NaN stay as they are.
    pub fn sign(mut self) -> String {
        let one = self.bits(1.0);
        self.split_sign();
        self.lines.push(format!("bits unit = (bits)(x > {});", self.number(0.0)));
        self.finish(&format!("(real)((unit & {one}) | ((bits)x & ~unit) | sign)"))
    }

    /// Where `x` is not at most `limit`, replaces `y` by `function` of the argument. One branch tests all lanes.
    fn outside(&mut self, limit: f64, function: &str) {
        let (lanes, words, limit) = (self.lanes, self.lanes * self.scalar.bytes() / 8, self.number(limit));
        let any = Vec::from_iter((0..words).map(|word| format!("outside.words[{word}]"))).join(" | ");
        self.lines.extend([
            format!("union {{ bits lanes; uint64_t words[{words}]; }} outside = {{~(bits)(x <= {limit})}};"),
            format!("if (__builtin_expect(({any}) != 0, 0)) {{"),
            "    real given = a.v, mended = y;".to_owned(),
            format!("    for (int lane = 0; lane < {lanes}; lane++)"),
            format!("        if (outside.lanes[lane]) mended[lane] = {function}(given[lane]);"),
            "    y = mended;".to_owned(),
            "}".to_owned(),
        ]);
    }

    /// Splits the argument into `sign` and `x`.
    fn split_sign(&mut self) {
        self.lines.push(format!("bits sign = (bits)a.v & {};", self.bits(-0.0)));
        self.define("x", "(real)((bits)a.v ^ sign)");
    }

    /// The same, and `x` is at most `limit` or a NaN.
    fn magnitude(&mut self, limit: f64) {
        self.split_sign();
        self.lines.push(format!("bits over = (bits)(x > {});", self.number(limit)));
        self.lines.push(format!("x = (real)(((bits)x & ~over) | (over & {}));", self.bits(limit)));
    }

    /// From `y` = n ln 2 + r, defines `p` = e^r - 1, and `k`, whose low bits hold n + `offset`.
    fn reduce(&mut self, offset: u32, ln_2: &[f64]) {
        self.subtract_multiple("y", LOG2_E, ln_2, offset, 4096.0);
        self.polynomial("q", "r", self.format.exp);
        self.define("p", "r + r2 * q");
    }

    /// Defines `r` = `y` - n c for the nearest n, where c is the sum of `parts` and has this `inverse`. The low bits
    /// of `k` hold n + `offset`, which must be below `end`, a power of two.
    fn subtract_multiple(&mut self, y: &str, inverse: f64, parts: &[f64], offset: u32, end: f64) {
        let (shift, inverse) = (self.number(self.whole() + f64::from(offset)), self.number(inverse));
        // The mask changes no number. It keeps `-ffast-math` from cancelling the sum against the difference.
        let mask = self.bits(self.whole() + end - 1.0);
        self.lines.push(format!("bits k = (bits)({y} * {inverse} + {shift}) & {mask};"));
        self.define("n", &format!("(real)k - {shift}"));
        let parts = Vec::from_iter(parts.iter().map(|&part| format!("n * {}", self.number(part))));
        self.define("r", &format!("{y} - {}", parts.join(" - ")));
    }

    /// Floats of this size are whole, so adding it rounds.
    fn whole(&self) -> f64 {
        (1u64 << self.format.fraction_bits) as f64
    }

    /// Defines `m` = e^y - 1 for y ≤ 0. The error of r shrinks with 2^n, so ln 2 needs no second part.
    fn exp_minus_one(&mut self, y: &str) {
        self.define("y", y);
        self.reduce(self.format.bias, &[LN_2]);
        self.define("scale", &format!("(real)(k << {})", self.format.fraction_bits));
        // Setting the sign changes no value either. It keeps `-ffast-math` from adding p to 1 first.
        let (one, minus) = (self.number(1.0), self.bits(-0.0));
        self.define("m", &format!("scale * p + (real)((bits)(scale - {one}) | {minus})"));
    }

    /// Defines `name`, and the square of `x` as `x` with a 2. Even and odd powers are two chains that run side by side.
    fn polynomial(&mut self, name: &str, x: &str, coefficients: &[f64]) {
        self.define(&format!("{x}2"), &format!("{x} * {x}"));
        let [even, odd] = [0, 1].map(|parity| {
            let numbers = coefficients.iter().skip(parity).step_by(2).rev().map(|&it| self.number(it));
            let chain = numbers.reduce(|inner, next| format!("({next} + {x}2 * {inner})"));
            chain.expect("a polynomial has both parities")
        });
        self.define(name, &format!("{even} + {x} * {odd}"));
    }

    /// Gives the magnitude of `value` with the sign of the argument.
    fn finish_odd(self, value: &str) -> String {
        let result = format!("(real)(((bits){value} & ~{}) | sign)", self.bits(-0.0));
        self.finish(&result)
    }

    fn finish(self, result: &str) -> String {
        format!("{}\n    a.v = {result};\n    return a;", self.lines.join("\n    "))
    }

    fn define(&mut self, name: &str, value: &str) {
        let line = format!("real {name} = {value};");
        if !self.lines.contains(&line) {
            self.lines.push(line);
        }
    }

    fn number(&self, number: f64) -> String {
        tables::literal(self.scalar, self.scalar.float(number))
    }

    fn bits(&self, number: f64) -> String {
        format!("{:#x}u", tables::bits(self.scalar, self.scalar.float(number)))
    }
}
