//! The bodies of the public functions: the sizes that follow from the dynamic ones, and the workspace.

use rustc_hash::FxHashMap;

use super::interface::{Argument, Interface, Parameter, define};
use crate::check::Length;
use crate::check::{Affine, Origin};
use crate::ir::Shared;
use crate::machine::LINE_BYTES;

/// A larger workspace comes from `malloc`. Threads often have stacks of only 128 KB.
const MOST_STACK_BYTES: u64 = 32 << 10;

impl Interface<'_> {
    /// A sum of parameters, each as `name` spells it.
    pub fn sum(value: &Affine, name: impl Fn(usize) -> String) -> String {
        let multiples = value.parameters.iter().map(|&(parameter, factor)| match factor.unsigned_abs() {
            1 => (factor < 0, name(parameter)),
            times => (factor < 0, format!("{times} * {}", name(parameter))),
        });
        let mut addends = Vec::from_iter(multiples.chain(
            (value.constant != 0).then(|| (value.constant < 0, value.constant.unsigned_abs().to_string())),
        ));
        addends.sort_by_key(|addend| addend.0);
        let text: String = addends
            .iter()
            .map(|(minus, addend)| format!(" {} {addend}", if *minus { '-' } else { '+' }))
            .collect();
        text.strip_prefix(" + ").map_or(format!("0{text}"), str::to_owned)
    }

    /// Computes the parameters that are neither given nor counters. Sums and products are unsigned, so a size
    /// that no memory could hold causes no undefined behaviour here.
    fn derived(&self) -> impl Iterator<Item = (usize, String)> {
        let sum = |value: &Affine| Self::sum(value, |parameter| format!("(size_t){}", self.size(parameter)));
        self.kernel.parameters.iter().enumerate().filter_map(move |(number, parameter)| {
            let name = self.size(number);
            let (value, after) = match &parameter.origin {
                Origin::Given | Origin::Counter(_) | Origin::Strip(_) => return None,
                Origin::Length(value) => (sum(value), format!("if ({name} < 0) {name} = 0;")),
                Origin::Product(left, right) => {
                    (format!("({}) * ({})", sum(left), sum(right)), String::new())
                }
                Origin::Quotient(value, by) => {
                    (sum(value), format!("{name} = {name} / {by} - ({name} % {by} < 0);"))
                }
            };
            Some((number, format!("ptrdiff_t {name} = (ptrdiff_t)({value}); {after}").trim_end().to_owned()))
        })
    }

    fn line(&self) -> u64 {
        LINE_BYTES / self.spelling.scalar.bytes() as u64
    }

    /// The elements that a buffer takes whatever the sizes. Each starts on a cache line. An empty one takes a
    /// line too, since gcc warns about `restrict` pointers that are equal.
    fn fixed_room(&self, length: &Length) -> u64 {
        length.fixed().unwrap_or(0).clamp(1, u64::MAX >> 8).next_multiple_of(self.line())
    }

    /// With room to align it.
    fn fixed_bytes(&self) -> u64 {
        let elements =
            self.kernel.buffers.iter().map(|buffer| self.fixed_room(&buffer.1)).reduce(u64::saturating_add);
        elements.map_or(0, |elements| {
            (elements + self.line()).saturating_mul(self.spelling.scalar.bytes() as u64)
        })
    }

    fn dynamic_lengths(&self) -> impl Iterator<Item = &Length> {
        self.kernel.buffers.iter().map(|buffer| &buffer.1).filter(|length| length.fixed().is_none())
    }

    /// Whether `NAME` takes its workspace from `malloc`.
    pub fn allocates(&self) -> bool {
        self.fixed_bytes() > MOST_STACK_BYTES || self.dynamic_lengths().next().is_some()
    }

    /// The length of the array that `NAME_layout` fills, if there is such a function.
    pub fn layout_length(&self) -> Option<usize> {
        Some(self.derived().count() + self.dynamic_lengths().count()).filter(|&length| length > 0)
    }

    /// How the public functions get each derived size and each buffer, and the lines of `NAME_layout`. That stores the
    /// sizes and the offsets of dynamic buffers in `at`, and returns the workspace's bytes, or `SIZE_MAX` if they do
    /// not fit.
    pub fn layout(&self) -> (FxHashMap<Shared, String>, Vec<String>) {
        let (mut values, mut body, fixed) = (FxHashMap::default(), Vec::new(), self.fixed_bytes());
        for (slot, (size, line)) in self.derived().enumerate() {
            body.extend([line, format!("at[{slot}] = (size_t){};", self.size(size))]);
            values.insert(Shared::Size(size), format!("(ptrdiff_t)at[{slot}]"));
        }
        body.extend(self.sizes.iter().map(|size| format!("(void){size};")));
        body.push(format!("size_t bytes = {fixed}{};", self.dynamic_lengths().next().map_or("", |_| ", to")));
        let (mut buffers, mut slot, mut passed) = (Vec::from_iter(&self.kernel.buffers), values.len(), 0);
        buffers.sort_by_key(|buffer| buffer.1.fixed().is_none());
        for (shared, length) in buffers {
            let offset = if length.fixed().is_some() {
                passed.to_string()
            } else {
                body.push(format!(
                    "at[{slot}] = {passed} + (bytes - {fixed}) / {LINE_BYTES} * {};",
                    self.line()
                ));
                body.push(format!("to = {};", length.factor * self.spelling.scalar.bytes() as u64));
                for size in length.sizes.iter().map(|&size| format!("(size_t){}", self.size(size))) {
                    body.push(format!("to = to && {size} > SIZE_MAX / to ? SIZE_MAX : to * {size};"));
                }
                body.push("bytes = to > SIZE_MAX - bytes ? SIZE_MAX : bytes + to;".to_owned());
                slot += 1;
                format!("at[{}]", slot - 1)
            };
            values.insert(*shared, format!("from + {offset}"));
            passed += self.fixed_room(length);
        }
        body.push("return bytes;".to_owned());
        (values, body)
    }

    /// `NAME_layout`, if the kernel needs it.
    pub fn layout_definition(&self) -> String {
        let list =
            Vec::from_iter(["size_t *at".to_owned()].into_iter().chain(self.size_parameters())).join(", ");
        let signature = format!("static size_t {}_layout({list})", self.spelling.name);
        self.layout_slots.map_or(String::new(), |_| define(&signature, &self.layout().1) + "\n")
    }

    /// Declares `at`, and fills it by a call that has this text before it.
    fn layout_call(&self, before: &str) -> Option<Vec<String>> {
        let list = Vec::from_iter(["at"].into_iter().chain(self.sizes.iter().map(String::as_str))).join(", ");
        Some(vec![
            format!("size_t at[{}];", self.layout_slots?),
            format!("{before}{}_layout({list});", self.spelling.name),
        ])
    }

    pub fn workspace_body(&self) -> Vec<String> {
        let unused = self.sizes.iter().map(|size| format!("(void){size};"));
        self.layout_call("return ")
            .unwrap_or_else(|| unused.chain([format!("return {};", self.fixed_bytes())]).collect())
    }

    /// The name of the function that runs a phase, or else a kernel without any.
    pub fn runner(&self, phase: Option<usize>) -> String {
        format!("{}_run{}", self.spelling.name, phase.map_or(String::new(), |phase| phase.to_string()))
    }

    /// The public function around a runner, which takes `shared`.
    pub fn around_runner(&self, phase: Option<usize>, shared: &[&Parameter]) -> String {
        let (own, element) = (phase.map(|phase| &self.kernel.phases[phase]), self.spelling.element());
        let value = |parameter: &&Parameter| match (parameter.shared, self.places.get(&parameter.shared)) {
            (_, Some(place)) => place.clone(),
            (Shared::Size(size), _) => self.size(size).to_owned(),
            (shared, _) => {
                let Argument { name, qualifier, .. } = self.argument(shared);
                if element == self.spelling.public() {
                    name.clone()
                } else {
                    format!("({qualifier}{element} *){name}")
                }
            }
        };
        let list = Vec::from_iter(shared.iter().map(value));
        let needs_layout = list.iter().any(|value| value.contains("at["));
        let mut body = self.layout_call("").filter(|_| needs_layout).unwrap_or_default();
        let is_idle = |name: &&str| !list.iter().any(|value| value == name);
        body.extend(self.parameter_names(own).filter(is_idle).map(|name| format!("(void){name};")));
        body.push(match list.iter().any(|value| value.starts_with("from + ")) {
            true => {
                format!("{element} *from = (void *)((char *)work + (0 - (uintptr_t)work) % {LINE_BYTES});")
            }
            false => "(void)work;".to_owned(),
        });
        body.push(format!("{}({});", self.runner(phase), list.join(", ")));
        define(&self.with_signature(own, "restrict "), &body)
    }

    /// Of `NAME_with`, in a kernel that has phases.
    pub fn with_body(&self) -> Vec<String> {
        let required = self.kernel.phases.iter().filter(|phase| !phase.is_optional);
        let calls = required.map(|phase| {
            let list = Vec::from_iter(["work"].into_iter().chain(self.parameter_names(Some(phase))));
            format!("{}_{}({});", self.name, phase.name, list.join(", "))
        });
        self.taken(None).map(|argument| format!("(void){};", argument.name)).chain(calls).collect()
    }

    pub fn entry_body(&self) -> Vec<String> {
        let (name, element) = (self.name, self.spelling.element());
        let call = |work| {
            let list = Vec::from_iter([work].into_iter().chain(self.parameter_names(None)));
            format!("{name}_with({});", list.join(", "))
        };
        // gcc warns where it sees that a size which has overflowed may reach `malloc`.
        let bytes = format!("{name}_workspace({})", self.sizes.join(", "));
        match self.fixed_bytes() / self.spelling.scalar.bytes() as u64 {
            _ if self.allocates() => vec![
                format!("void *work = {bytes} <= (size_t)-1 / 2 ? malloc({bytes}) : NULL;"),
                "if (!work) abort();".to_owned(),
                call("work"),
                "free(work);".to_owned(),
            ],
            0 => vec![call("NULL")],
            elements => vec![format!("{element} work[{elements}];"), call("work")],
        }
    }
}
