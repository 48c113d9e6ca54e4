//! The library's calls beyond what its guide shows.

use pebblec::{COptions, Effort, ErrorKind, Kernel, Machine, Move, Options, Role, Scheduler, Style};

use crate::support::{SPMV, program, results};

#[test]
fn a_given_order_gets_moves_and_a_cost() {
    let program = program(SPMV).unwrap();
    let cost = |order: &[usize]| program.schedule_in_order(Machine::new(2, 1), order).unwrap().cost();
    assert_eq!([cost(&[0, 1, 3, 2]), cost(&[0, 1, 2, 3]), cost(&[0, 2, 1, 3])], [7, 8, 11]);
    let schedule = program.schedule_in_order(Machine::new(2, 1), &[3, 2, 1, 0]).unwrap();
    let first_term =
        schedule.moves().find_map(|step| if let Move::Compute(term) = step { Some(term) } else { None });
    assert_eq!(first_term, program.terms().unwrap().last());
    assert_eq!(results(&schedule), "y = [302, 540]");
}

#[test]
fn a_faulty_order_is_refused() {
    let program = program("inout x: dense[3]; solve x[i] += x[i - 1];").unwrap();
    let refusal =
        |order: &[usize]| program.schedule_in_order(Machine::default(), order).unwrap_err().to_string();
    assert!(refusal(&[1, 0]).contains("`x[2] += x[1]`, comes before a term that it depends on"));
    assert!(refusal(&[0, 0]).contains("repeats term 0"));
    assert!(refusal(&[0]).contains("leaves out term 1"));
    assert!(refusal(&[0, 2]).contains("the 2 terms count from 0"));
}

#[test]
fn lru_evicts_the_line_that_foresight_keeps() {
    // Each of three rows reads all three sources, of which two fit beside the target.
    let program =
        program("const A: dense[3, 3] = 1; in x: dense[3]; inout y: dense[3]; y += A * x;").unwrap();
    let comparison = program.compare(&Options::default(), &[6, 3]).unwrap();
    let rows: Vec<_> = comparison.rows.iter().map(|row| (row.memory, row.lru, row.source_order)).collect();
    assert_eq!((rows, comparison.compulsory), (vec![(3, 15, 12), (6, 9, 9)], 9));
}

#[test]
fn exact_search_on_a_fused_machine_keeps_what_strips_reach() {
    let text = "in A: dense[2, 2, 2]; in w: dense[4, 2]; out y: dense[2, 4, 2];
        y[r, i, c] = abs(max(A[2 * i, j, c], w[l, c] * w[i, c]));";
    let options = Options::new(Machine::new(5, 1).with_fused(true)).with_scheduler(Scheduler::Exact);
    let schedule = program(text).unwrap().schedule(&options.with_effort(Effort::Fast)).unwrap();
    assert!(schedule.cost() <= schedule.stats().source_order.unwrap(), "{}", schedule.stats());
}

#[test]
fn a_signature_tells_the_shape_of_each_argument() {
    let text =
        "size k = dynamic; const c: dense[] = 2; in A: sparse[2, 2] dense[k] = {(0, 1), (1, 0), (1, 1)};
        out y: dense[2, k]; inout z: dense[(k * k * k - 2) / 3];
        phase first { y[i, s] = A[i, j, s]; } phase second { z[i] *= c; }";
    let kernel = Kernel::parse("kernel", text).unwrap();
    assert_eq!(["c", "z", "k"].map(|name| kernel.role(name)), [Some(Role::Const), Some(Role::Inout), None]);
    let code = kernel.check().unwrap().emit_c(&COptions::new("kernel")).unwrap();
    let signature = code.signature();
    let arguments =
        signature.arguments.iter().map(|it| (&*it.name, it.sparse, signature.sizes_in(it).collect()));
    let (fixed, k) = (None, Some(0));
    assert_eq!(
        Vec::from_iter(arguments),
        [("A", true, vec![fixed, k]), ("y", false, vec![fixed, k]), ("z", false, vec![None])]
    );
    assert_eq!(signature.phases, [("first".to_owned(), vec![0, 1]), ("second".to_owned(), vec![2])]);
    assert_eq!(signature.shapes(&[4]).unwrap(), [vec![3, 4], vec![2, 4], vec![20]]);
    assert_eq!(signature.shapes(&[1]).unwrap()[2], [0]);
    let refusals = [&[][..], &[1 << 21], &[1 << 32]].map(|sizes| signature.shapes(sizes).unwrap_err().kind());
    assert_eq!(refusals, [ErrorKind::Input, ErrorKind::Limit, ErrorKind::Limit]);
}

#[test]
fn a_dynamic_count_is_one_round() {
    let program = program("size s = dynamic; inout x: dense[10]; repeat s { x[i] = 2 * x[i]; }").unwrap();
    assert_eq!(program.computed_term_count().unwrap(), 10);
}

#[test]
fn a_scratchpad_of_dynamic_width_reports_all_its_strips() {
    let text = "size k = dynamic; in A: sparse[n, n] = grid(3, 3); in X: dense[n, k]; out Y: dense[n, k]; Y = A * X;";
    let code = program(text).unwrap().emit_c(&COptions::new("kernel").with_style(Style::Scratchpad)).unwrap();
    assert!(code.summary().contains(&format!("B=8 k=32: {} lines", 4 * code.cost())), "{}", code.summary());
}
