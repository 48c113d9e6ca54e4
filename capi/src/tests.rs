//! The API as C calls it. `examples/toolchain` uses the installed libraries.

use std::ffi::{CStr, c_char, c_void};
use std::path::Path;
use std::ptr::{null, null_mut};
use std::{env, fs, slice};

use crate::error::*;
use crate::kernel::*;
use crate::moves::*;
use crate::options::*;
use crate::pebblec_text_free;
use crate::schedule::*;

const SPMV: &CStr = c"const A: sparse[m, n]; in x: dense[n]; out y: dense[m]; y = A * x;";

fn string(text: *const c_char) -> String {
    unsafe { CStr::from_ptr(text) }.to_str().unwrap().to_owned()
}

fn outcome(error: *mut Error) -> (ErrorKind, String) {
    unsafe {
        let outcome = (pebblec_error_kind_of(error), string(pebblec_error_text(error)));
        pebblec_error_free(error);
        outcome
    }
}

#[track_caller]
fn ok(error: *mut Error) {
    assert_eq!(outcome(error), (ErrorKind::None, String::new()));
}

#[track_caller]
fn refused(error: *mut Error, part: &str) {
    let (kind, text) = outcome(error);
    assert!(kind == ErrorKind::Input && text.contains(part), "{kind:?}: {text}");
}

fn options(all: &[(&CStr, &CStr)]) -> *mut Options {
    let options = pebblec_options_new();
    all.iter()
        .for_each(|(key, value)| ok(unsafe { pebblec_options_set(options, key.as_ptr(), value.as_ptr()) }));
    options
}

fn parsed(source: &CStr) -> *mut Kernel {
    let mut kernel = null_mut();
    ok(unsafe { pebblec_kernel_parse(c"test".as_ptr(), source.as_ptr(), &mut kernel) });
    kernel
}

/// With A = [[2, 0, 3], [0, 0, 5]].
fn spmv() -> *mut Kernel {
    let (kernel, at, values) = (parsed(SPMV), [1, 2, 0, 0, 0, 2], [5f32, 2.0, 3.0]);
    let (name, scalar, values) = (c"A".as_ptr(), c"f32".as_ptr(), values.as_ptr().cast());
    ok(unsafe {
        pebblec_kernel_bind_sparse(kernel, name, 2, [2, 3].as_ptr(), 3, at.as_ptr(), scalar, values)
    });
    kernel
}

fn found(kernel: *const Kernel, options: *const Options) -> *mut Schedule {
    let mut schedule = null_mut();
    ok(unsafe { pebblec_schedule_find(kernel, options, &mut schedule) });
    schedule
}

fn written(schedule: *const Schedule, format: &CStr) -> String {
    let mut text = null_mut();
    ok(unsafe { pebblec_schedule_write(schedule, format.as_ptr(), &mut text) });
    let own = string(text);
    unsafe { pebblec_text_free(text) };
    own
}

unsafe extern "C" fn forward<T>(context: *mut c_void, item: *const T) -> bool {
    unsafe { (*context.cast::<&mut dyn FnMut(&T) -> bool>())(&*item) }
}

fn walked(schedule: *const Schedule, mut visitor: &mut dyn FnMut(&Move) -> bool) -> *mut Error {
    unsafe { pebblec_schedule_walk(schedule, Some(forward), (&raw mut visitor).cast()) }
}

#[test]
fn the_header_is_what_cbindgen_writes() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let (header, mut text) = (root.join("include/pebblec.h"), Vec::new());
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut text);
    if env::var_os("PEBBLEC_WRITE_HEADER").is_some() {
        fs::write(&header, &text).unwrap();
    }
    assert!(fs::read(header).unwrap() == text, "run this test with PEBBLEC_WRITE_HEADER=1");
}

#[test]
fn a_kernel_from_memory_is_scheduled_read_back_and_compiled() {
    unsafe {
        let (kernel, mut again) = (spmv(), null_mut());
        let schedule = found(kernel, options(&[(c"memory", c"2")]));
        assert_eq!([pebblec_schedule_cost(schedule), pebblec_schedule_lower_bound(schedule)], [4, 4]);
        let json = written(schedule, c"json") + "\0";
        assert!(json.contains(r#"{"tensor":"A","value":5.0}"#));
        ok(pebblec_schedule_read(kernel, c"json".as_ptr(), json.as_ptr().cast(), &mut again));
        assert_eq!(written(again, c"trace"), written(schedule, c"trace"));
        let tight = written(schedule, c"trace").replace("memory 2", "memory 1") + "\0";
        refused(
            pebblec_schedule_read(kernel, c"tight".as_ptr(), tight.as_ptr().cast(), &mut again),
            "tight:",
        );
        assert!(again.is_null());

        let [mut source, mut warnings] = [null_mut(); 2];
        let named = options(&[(c"name", c"product"), (c"tiles", c"true")]);
        ok(pebblec_kernel_emit_c(kernel, named, &mut source, null_mut(), &mut warnings));
        assert!(string(source).contains("void product(const double *restrict x, double *restrict y)"));
        assert!(string(warnings).contains("--style scratchpad"));
    }
}

#[test]
fn an_order_is_verified() {
    unsafe {
        let (kernel, mut names) =
            (parsed(c"in x: dense[1]; temp t: dense[1]; out y: dense[1]; t = x; y = t;"), Vec::new());
        let mut visitor: &mut dyn FnMut(&Term) -> bool = &mut |term| {
            names.push([string(term.target), string(*term.operands)]);
            true
        };
        ok(pebblec_kernel_walk_terms(kernel, null(), Some(forward), (&raw mut visitor).cast()));
        assert_eq!(names, [["t[0]", "x[0]"], ["y[0]", "t[0]"]]);
        let mut schedule = null_mut();
        ok(pebblec_schedule_in_order(kernel, null(), [0, 1].as_ptr(), 2, &mut schedule));
        assert_eq!(pebblec_schedule_cost(schedule), 2);
        refused(pebblec_schedule_in_order(kernel, null(), [1, 0].as_ptr(), 2, &mut schedule), "t[0]");
    }
}

#[test]
fn the_walk_of_a_game_on_tiles_computes_a_product() {
    let kernel = parsed(c"size n = 1; in A: dense[n, n]; in B: dense[n, n]; out C: dense[n, n]; C = A * B;");
    ok(unsafe { pebblec_kernel_define(kernel, c"n".as_ptr(), 12) });
    let schedule = found(kernel, options(&[(c"memory", c"80"), (c"tiles", c"true")]));
    let (mut slow, mut fast) =
        ([1, 2, 0].map(|scale| Vec::from_iter((0..144).map(|at| at % 7 * scale))), [0; 80]);
    let right = Vec::from_iter(
        (0..144)
            .map(|at| (0..12).map(|j| slow[0][at / 12 * 12 + j] * slow[1][j * 12 + at % 12]).sum::<i64>()),
    );
    ok(walked(schedule, &mut |step| unsafe {
        for block in slice::from_raw_parts(step.blocks, step.block_count) {
            let (tensor, mut starts) =
                (&mut slow[(*block.tensor as u8 - b'A') as usize], vec![[block.address, block.offset]]);
            for own in slice::from_raw_parts(block.loops, block.loop_count) {
                let row = |[to, from]: [u64; 2]| {
                    (0..own.count)
                        .map(move |at| [to + at * own.address_stride, from + at * own.offset_stride])
                };
                starts = starts.into_iter().flat_map(row).collect();
            }
            for [address, offset] in starts
                .iter()
                .flat_map(|start| (0..block.words).map(|at| start.map(|own| (own + at) as usize)))
            {
                match step.kind {
                    MoveKind::Load => fast[address] = tensor[offset],
                    MoveKind::Store => tensor[offset] = fast[address],
                    _ => fast[address] = 0,
                }
            }
        }
        if step.kind == MoveKind::Compute {
            let places: &[Place; 3] =
                slice::from_raw_parts(step.places, step.place_count).try_into().unwrap();
            let mut points = vec![places.each_ref().map(|place| place.address)];
            for (index, range) in slice::from_raw_parts(step.ranges, step.range_count).iter().enumerate() {
                let along = |point: [i64; 3]| {
                    (0..range.end - range.start)
                        .map(move |at| [0, 1, 2].map(|own| point[own] + at * *places[own].steps.add(index)))
                };
                points = points.into_iter().flat_map(along).collect();
            }
            points.iter().for_each(|&[c, a, b]| fast[c as usize] += fast[a as usize] * fast[b as usize]);
        }
        true
    }));
    assert_eq!(slow[2], right);
    let mut visits = 0;
    ok(walked(schedule, &mut |_| {
        visits += 1;
        visits < 3
    }));
    assert_eq!(visits, 3);
}

#[test]
fn bad_arguments_are_errors() {
    unsafe {
        let (kernel, dag, mut made, x) = (spmv(), pebblec_dag_new(), null_mut(), c"x".as_ptr());
        refused(pebblec_kernel_parse(x, c"in x dense".as_ptr(), &mut made), "x:1:6");
        refused(pebblec_kernel_parse(x, null(), &mut made), "`source` is NULL");
        refused(pebblec_kernel_parse(x, c"a\xff".as_ptr(), &mut made), "not UTF-8 at byte 1");
        refused(pebblec_kernel_parse(x, SPMV.as_ptr(), null_mut()), "`kernel` is NULL");
        assert_eq!(outcome(pebblec_kernel_open(c"no such file".as_ptr(), &mut made)).0, ErrorKind::Io);
        let dense = |shape: &[u64], scalar: &CStr, values| {
            pebblec_kernel_bind_dense(kernel, x, shape.len(), shape.as_ptr(), scalar.as_ptr(), values)
        };
        let values = [1.0, 2.0, 3.0];
        refused(dense(&[3], c"f16", values.as_ptr().cast()), "one of f64");
        refused(dense(&[3], c"f64", null()), "`values` is NULL");
        refused(dense(&[1 << 40, 1 << 40], c"f64", values.as_ptr().cast()), "longer than any array");
        refused(
            pebblec_kernel_bind_sparse(kernel, x, 1, [3].as_ptr(), 1, [3].as_ptr(), c"f64".as_ptr(), null()),
            "[3]",
        );
        refused(pebblec_dag_add_edge(kernel, x, x), "pebblec_dag_new");
        refused(pebblec_dag_add_node(dag, x, 1, null(), c"input".as_ptr()), "one of in,");
        ok(pebblec_dag_add_edge(dag, x, x));
        refused(pebblec_schedule_find(dag, null(), &mut null_mut()), "cycle");
        refused(pebblec_options_set(options(&[]), c"M".as_ptr(), x), "one of memory,");
        refused(pebblec_options_set(options(&[]), c"memory".as_ptr(), c"-1".as_ptr()), "a number from 1");
        refused(
            pebblec_schedule_find(
                kernel,
                options(&[(c"fused", c"true"), (c"overlap", c"true")]),
                &mut null_mut(),
            ),
            "EXCHANGE",
        );
        refused(pebblec_schedule_walk(found(kernel, null()), None, null_mut()), "`visitor` is NULL");
    }
}

#[test]
fn a_panic_and_a_cancelled_search_are_errors() {
    let (kind, text) = outcome(guarded(|| panic!("planted in {}", "a test")));
    assert_eq!((kind, &*text), (ErrorKind::Internal, "error: pebblec has failed: planted in a test"));
    let cancelled = options(&[]);
    unsafe {
        pebblec_options_cancel(cancelled);
        assert_eq!(
            outcome(pebblec_schedule_find(spmv(), cancelled, &mut null_mut())).0,
            ErrorKind::Cancelled
        );
        let emitted = pebblec_kernel_emit_c(spmv(), cancelled, null_mut(), null_mut(), null_mut());
        assert_eq!(outcome(emitted).0, ErrorKind::Cancelled);
    }
}

#[test]
fn the_walk_tells_where_a_loop_stops() {
    let kernel = parsed(c"inout x: dense[]; repeat 2 { x += 1; until x > 1; } x *= 2;");
    let mut sections = Vec::new();
    ok(walked(found(kernel, null()), &mut |step| {
        sections.extend((step.kind == MoveKind::Compute).then_some([step.segment, step.exit]));
        true
    }));
    assert_eq!(sections, [[0, 0], [1, 5], [2, 0], [3, 5], [5, 0]]);
}
