//! Tables in a file of their own, and the plans of large statements.

use pebblec::{COptions, Effort, Kernel, Tensor};

use crate::harness::{Batch, Case};

/// A band, and in each of the first rows an entry in the last column, which no short position reaches.
fn band(rows: u32) -> Tensor {
    let columns =
        |row: u32| [row, (row + 1 + row % 3) % rows].into_iter().chain((row < 40).then_some(rows - 1));
    let entries = (0..rows)
        .flat_map(|row| columns(row).map(move |column| ([row, column], f64::from(1 + (row + column) % 5))));
    Tensor::sparse(&[rows.into(); 2], entries).unwrap()
}

#[test]
fn statements_that_are_planned_on_a_sample_are_right() {
    let (rows, mut batch) = (70_000, Batch::default());
    let values = |width: u64| Vec::from_iter((0..u64::from(rows) * width).map(|at| (at % 7) as f64));
    let (x, wide) = (
        Tensor::dense(&[rows.into()], &values(1)).unwrap(),
        Tensor::dense(&[rows.into(), 2], &values(2)).unwrap(),
    );
    let tensors = [("A", &band(rows)), ("x", &x), ("X", &wide)];
    for (text, shape) in [
        ("in x: dense[n]; out y: dense[n]; y = A * x;", "gather"),
        ("in X: dense[n, 2]; out Y: dense[n, 2]; Y = A * X;", "clusters"),
    ] {
        let case = Case::new(&format!("const A: sparse[n, n]; {text}"), &tensors);
        let options = COptions::new(batch.name()).with_effort(Effort::Fast).with_shape(shape);
        batch.add(&case, &case.program.emit_c(&options).unwrap(), "");
    }
    batch.check(&[]);
}

#[test]
fn a_file_that_is_damaged_or_belongs_to_other_c_is_refused() {
    let made = |rows: u32| {
        let kernel =
            Kernel::parse("k.peb", "const A: sparse[n, n]; in x: dense[n]; out y: dense[n]; y = A * x;")
                .unwrap();
        let options = COptions::new("product").with_separate_tables(true).with_shape("gather");
        let (code, mut tables) =
            (kernel.bind("A", band(rows)).check().unwrap().emit_c(&options).unwrap(), Vec::new());
        code.write_tables(&mut tables).unwrap();
        assert_eq!(code.table_bytes(), Some(tables.len() as u64));
        (code.source().to_owned(), Vec::from_iter(tables.iter().map(u8::to_string)).join(","))
    };
    let ((source, own), (_, other)) = (made(200), made(208));
    let main = format!(
        r#"#include "product.c"
        static _Alignas(64) unsigned char own[] = {{{own}}}, other[] = {{{other}}};
        int main(void) {{
            static double x[200], y[200];
            size_t missed = 0;
            for (size_t at = 0; at < sizeof own; at++) own[at] ^= 16, missed += product_tables_map(own, sizeof own) != 2, own[at] ^= 16;
            printf("%zu %d %d %d ", missed, product_tables_map(own, sizeof own - 64), product_tables_map(own + 1, 8), product_tables_map(other, sizeof other));
            FILE *file = tmpfile();
            char path[32];
            fwrite(own, 1, sizeof own, file), fflush(file), sprintf(path, "/dev/fd/%d", fileno(file));
            printf("%d ", product_tables_load(path));
            printf("%d %d ", product_tables_load("no such file"), product_tables_load("."));
            x[199] = 1, product(x, y), product_tables_free(), fclose(file);
            printf("%g %g", y[0], y[199]);
        }}"#
    );
    let main = format!("#define _POSIX_C_SOURCE 1\n{main}");
    let printed =
        crate::toolchain::Toolchain::NATIVE.run(&[("main.c", &main), ("product.c", &source)], &["main.c"]);
    assert_eq!(printed, "0 2 1 3 0 1 1 5 4");
}
