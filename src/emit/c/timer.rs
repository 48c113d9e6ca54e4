//! A C program that times the kernel's function. All its names start with the function's, so none can hide that.

use std::fmt::Write;

use super::interface::Interface;
use crate::check::Parameter;

/// What each dynamic size is while it is timed.
const DYNAMIC_SIZE: u64 = 256;

/// Batches of calls double until one takes a millisecond, which is long for the clock and short for the system's
/// scheduler. Each element is written, lest all pages be the one page of zeros. The macro hides whatever the headers
/// declare under the function's name.
const TEMPLATE: &str = r#"#define NAME NAME_hidden
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double NAME_now(void) {
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)(now.tv_sec % 1000000) + 1e-9 * (double)now.tv_nsec;
}

static void *NAME_zeros(size_t bytes) {
    char *memory = aligned_alloc(64, (bytes / 64 + 1) * 64);
    if (!memory) abort();
    for (size_t at = 0; at < bytes; at++) ((volatile char *)memory)[at] = 0;
    return memory;
}

#undef NAME
<declarations>
int main(void) {
ARRAYS    double NAME_least = 1e30, NAME_spent = 0;
    for (long NAME_calls = 1, NAME_round = 0; NAME_round < 3 || NAME_spent < 0.05; NAME_round++) {
        double NAME_time = NAME_now();
        for (long NAME_call = 0; NAME_call < NAME_calls; NAME_call++) NAME(ARGUMENTS);
        NAME_time = NAME_now() - NAME_time;
        if (NAME_time <= 0) NAME_time = 1e-6;
        NAME_spent += NAME_time;
        if (NAME_time < 1e-3) NAME_calls *= 2;
        else if (NAME_time / (double)NAME_calls < NAME_least) NAME_least = NAME_time / (double)NAME_calls;
    }
    printf("%g\n", NAME_least);
    return 0;
}
"#;

pub(super) fn program(interface: &Interface) -> String {
    let (values, scalar) =
        (Parameter::values(&interface.kernel.parameters, |_| DYNAMIC_SIZE), interface.spelling.scalar);
    let mut arguments = vec![DYNAMIC_SIZE.to_string(); interface.sizes.len()];
    let mut arrays = String::new();
    for tensor in interface.taken(None).map(|argument| argument.tensor) {
        let bytes = interface.kernel.tensors[tensor]
            .length
            .with_values(&values)
            .saturating_mul(scalar.bytes() as u64);
        let _ = writeln!(arrays, "    void *NAME_array{tensor} = NAME_zeros({bytes}u);");
        arguments.push(format!("NAME_array{tensor}"));
    }
    let text = TEMPLATE.replace("ARRAYS", &arrays).replace("ARGUMENTS", &arguments.join(", "));
    text.replace("NAME", interface.name).replace("<declarations>", &interface.declarations("restrict "))
}
