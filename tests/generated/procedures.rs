//! A run of a generated kernel's statements, moved into a procedure, must give the same results.

use std::collections::BTreeSet;

use pebblec::{COptions, Effort, Options, Scheduler};

use crate::generate::{Scale, Theme};
use crate::model::{Dice, Kernel, SIZES, Source, Statement};
use crate::reference::Reference;
use crate::schedules::{assert_right, case, machine, read_back};
use crate::{Context, text};

fn is_letter(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn words(text: &str) -> BTreeSet<&str> {
    text.split(|letter| !is_letter(letter)).collect()
}

/// Gives a procedure names that mean something else in the kernel: tensors swap theirs, and indices and sizes do.
fn disguised(kernel: &Kernel, text: &str) -> String {
    let tensors = Vec::from_iter((0..kernel.tensors.len()).map(text::name));
    let renamed = |word: &str| match (tensors.iter().position(|name| name == word), word.split_at_checked(1))
    {
        (Some(number), _) => tensors[(number + 1) % tensors.len()].clone(),
        (_, Some(("i", number))) if number.parse::<usize>().is_ok() => format!("n{number}"),
        (_, Some(("n", number))) if number.parse::<usize>().is_ok() => format!("i{number}"),
        _ => word.to_owned(),
    };
    let piece = |piece: &str| {
        let word = piece.trim_end_matches(|letter| !is_letter(letter));
        renamed(word) + &piece[word.len()..]
    };
    text.split_inclusive(|letter| !is_letter(letter)).map(piece).collect()
}

/// The procedure `part` with this body, and its call. `role` gives each tensor's role in it, from whether the body
/// writes that tensor.
fn procedure(kernel: &Kernel, body: &str, role: impl Fn(usize, bool) -> &'static str) -> [String; 2] {
    let (used, mut parameters, mut arguments, mut locals) =
        (words(body), Vec::new(), Vec::new(), String::new());
    let mut bound = BTreeSet::new();
    for (number, tensor) in kernel.tensors.iter().enumerate() {
        let name = text::name(number);
        let writes = |line: &str| {
            line.trim_start_matches("solve ").split(|letter| !is_letter(letter)).next() == Some(&name)
        };
        if used.contains(name.as_str()) {
            let mut plain = tensor.clone();
            (plain.role, plain.source) = (role(number, body.lines().any(writes)), Source::None);
            (plain.masked, plain.packed) = (false, false);
            let declaration = text::declaration(kernel, number, &plain);
            if plain.role == "temp" {
                locals += &declaration;
            } else {
                bound.extend(tensor.shape.iter().copied());
                parameters.push(declaration.trim_end_matches(";\n").to_owned());
                arguments.push(name);
            }
        }
    }
    let of_loops = (0..kernel.loops.len()).flat_map(|number| [format!("s{number}"), format!("r{number}")]);
    let of_loops =
        of_loops.filter(|name| used.contains(name.as_str()) && !body.contains(&format!("repeat {name} <")));
    for size in (0..SIZES).filter(|size| !bound.contains(size)).map(|size| format!("n{size}")).chain(of_loops)
    {
        parameters.push(format!("size {size}"));
        arguments.push(size);
    }
    let procedure = format!("proc part({}) {{\n{locals}{body}}}\n", parameters.join(", "));
    [disguised(kernel, &procedure), format!("part({});\n", arguments.join(", "))]
}

/// The kernel's lines, and the number of its declarations.
fn lines(source: &str) -> (Vec<&str>, usize) {
    let lines = Vec::from_iter(source.split_inclusive('\n'));
    let is_declaration = |line: &&&str| {
        ["type", "size", "const", "in", "inout", "out", "temp"].contains(&line.split(' ').next().unwrap())
    };
    let declarations = lines.iter().take_while(is_declaration).count();
    (lines, declarations)
}

/// Checks a trace of `source` and its C against the reference, and gives its terms.
fn assert_same(kernel: &Kernel, source: &str, dice: &mut Dice) -> u64 {
    let _context = Context(source.to_owned());
    let program = text::fixed_source(kernel, source);
    let options = Options::new(machine(&program, dice)).with_scheduler(Scheduler::SourceOrder);
    let schedule = read_back(&program, &program.schedule(&options).unwrap(), dice.chance(30));
    assert_right(kernel, &Reference::of(kernel).unwrap(), &schedule.run().unwrap());
    program.emit_c(&COptions::new("k").with_effort(Effort::Fast)).unwrap();
    program.term_count().unwrap()
}

/// Any run of whole blocks, which takes what it writes as `inout`, has the same terms too.
pub fn check_run(seed: u64, theme: Theme) {
    let (kernel, program, mut dice) = case(seed, Scale::Small, theme);
    let source = text::source(&kernel);
    let (lines, declarations) = lines(&source);
    let is_whole = |&(start, end): &(usize, usize)| {
        let deeper = |depth: u32, line: &&str| match *line {
            "}\n" => depth.checked_sub(1),
            line if line.starts_with("phase ") || depth == 0 && line.starts_with("until ") => None,
            line => Some(depth + u32::from(line.ends_with("{\n"))),
        };
        let last_brace = lines[..start].iter().rfind(|line| line.ends_with("{\n") || **line == "}\n");
        last_brace != Some(&"solve {\n") && lines[start..end].iter().try_fold(0, deeper) == Some(0)
    };
    let runs =
        (declarations..lines.len()).flat_map(|start| (start + 1..=lines.len()).map(move |end| (start, end)));
    let (start, end) = dice.pick(&Vec::from_iter(runs.filter(is_whole)));
    let role = |_, is_written| if is_written { "inout" } else { "in" };
    let [procedure, call] = procedure(&kernel, &lines[start..end].concat(), role);
    let source = [lines[..start].concat(), call, lines[end..].concat(), procedure].concat();
    assert_eq!(assert_same(&kernel, &source, &mut dice), program.term_count().unwrap(), "{source}");
}

/// A whole kernel without `inout` tensors gives the same however often it is called. Tells whether the seed gave one.
pub fn check_restart(seed: u64) -> bool {
    let (mut kernel, _, mut dice) = case(seed, Scale::Small, Theme::Any);
    kernel.phases.clear();
    for tensor in kernel.tensors.iter_mut().filter(|tensor| tensor.role == "inout" && !tensor.sparse) {
        (tensor.role, tensor.source) = ("out", Source::None);
        tensor.values.clear();
    }
    // An entry that an earlier call has made is no longer absent, which only a sum cannot tell.
    let only_sums =
        kernel.statements.iter().all(|each| ["", "+", "-"].contains(&each.op) && each.then.is_none());
    let is_unfit =
        kernel.tensors.iter().any(|tensor| tensor.role == "inout" || tensor.is_inferred() && !only_sums);
    // The reference takes an identity from the first statement that runs, and a call from the first in its text.
    let rounds = kernel.rounds();
    let is_first = |each: &Statement| {
        let is_alike = |other: &&Statement| other.target.tensor == each.target.tensor;
        let [in_text, in_time] =
            [kernel.statements.iter().find(is_alike), rounds.iter().map(|round| round.0).find(is_alike)];
        in_text.map(std::ptr::from_ref) == in_time.map(std::ptr::from_ref)
    };
    let runs = |each: &Statement| rounds.iter().any(|round| std::ptr::eq(round.0, each));
    let all_run = kernel.statements.iter().all(|each| runs(each) && is_first(each));
    if is_unfit || !all_run || Reference::of(&kernel).is_none() {
        return false;
    }
    let source = text::source(&kernel);
    let (lines, declarations) = lines(&source);
    let role = |number: usize, is_written: bool| match &kernel.tensors[number] {
        _ if !is_written => "in",
        tensor if tensor.role == "temp" && !tensor.sparse => "temp",
        _ => "out",
    };
    let [procedure, call] = procedure(&kernel, &lines[declarations..].concat(), role);
    let calls = if dice.chance(50) { format!("repeat 2 {{ {call} }}\n") } else { call.repeat(2) };
    assert_same(&kernel, &[lines[..declarations].concat(), procedure, calls].concat(), &mut dice);
    true
}
