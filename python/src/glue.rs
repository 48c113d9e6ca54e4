//! C that gives every kernel's functions the same few signatures, and packs the arguments that need it.

use std::ffi::c_void;

use pebblec::{Role, Signature};

/// `pebblec_workspace`, which takes the sizes.
pub type WorkspaceBytes = unsafe extern "C" fn(*const usize) -> usize;
/// `pebblec_run`, which takes the number of an [`Entry`], the workspace, the sizes and the entry's tensors.
pub type Run = unsafe extern "C" fn(usize, *mut c_void, *const usize, *const *mut c_void);
/// `pebblec_attach`, which takes the tables. They must stay for as long as the code runs.
pub type Attach = unsafe extern "C" fn(*const c_void);
/// `pebblec_alone`, after which the calling thread starts no others.
pub type Alone = unsafe extern "C" fn();

/// The whole kernel, which is number 0, or a phase.
pub struct Entry<'a> {
    suffix: &'a str,
    /// Its arguments by their positions, each with its role there. An `out` that an earlier phase has started is an
    /// `inout`.
    pub tensors: Vec<(usize, Role)>,
}

pub fn entries(signature: &Signature) -> impl Iterator<Item = Entry<'_>> {
    let required = signature.arguments.iter().enumerate().filter(|(_, argument)| !argument.optional);
    let roles = required.map(|(position, argument)| (position, argument.role));
    let phases = signature.phases.iter().enumerate().map(|(phase, (suffix, tensors))| {
        let is_started = |tensor| signature.phases[..phase].iter().any(|earlier| earlier.1.contains(&tensor));
        let role = |&tensor: &usize| match signature.arguments[tensor].role {
            Role::Out if is_started(tensor) => (tensor, Role::Inout),
            role => (tensor, role),
        };
        Entry { suffix, tensors: tensors.iter().map(role).collect() }
    });
    [Entry { suffix: "with", tensors: roles.collect() }].into_iter().chain(phases)
}

fn sizes(signature: &Signature) -> impl Iterator<Item = String> {
    (0..signature.sizes.len()).map(|size| format!("sizes[{size}]"))
}

/// The packed arguments lie first in the workspace, each in whole lines of 64 bytes and with room for any element type.
fn places(name: &str, signature: &Signature) -> String {
    let packed = signature.arguments.iter().enumerate().filter(|(_, argument)| argument.packed);
    let places = packed.map(|(number, argument)| {
        let length = format!("{name}_length_{}()", argument.name);
        format!("    size_t place{number} = room;\n    room += ({length} / 8 + 1) * 64;\n    (void)place{number};\n")
    });
    format!("    size_t room = 0;\n{}    (void)sizes;\n", String::from_iter(places))
}

fn call(name: &str, signature: &Signature, entry: &Entry) -> String {
    let (mut before, mut after) = (String::new(), String::new());
    let mut list = Vec::from_iter(["work + room".to_owned()].into_iter().chain(sizes(signature)));
    for (at, &(number, role)) in entry.tensors.iter().enumerate() {
        let (argument, given) = (&signature.arguments[number], format!("tensors[{at}]"));
        let (tensor, place) = (&argument.name, format!("(void *)(work + place{number})"));
        if argument.packed && role != Role::Out {
            before += &format!("{name}_pack_{tensor}({place}, {given}); ");
        }
        if argument.packed && role != Role::In {
            after += &format!(" {name}_unpack_{tensor}({given}, {place});");
        }
        list.push(if argument.packed { place } else { given });
    }
    format!("{before}{name}_{}({});{after}", entry.suffix, list.join(", "))
}

/// What follows the C of the function `name`.
pub fn text(name: &str, signature: &Signature) -> String {
    let (places, sizes) = (places(name, signature), Vec::from_iter(sizes(signature)).join(", "));
    let calls = entries(signature).enumerate().map(|(number, entry)| {
        format!("    if (entry == {number}) {{ {} }}\n", call(name, signature, &entry))
    });
    let calls = String::from_iter(calls);
    format!(
        "
#ifdef _OPENMP
void omp_set_num_threads(int);
#endif

#pragma GCC visibility push(default)

size_t pebblec_workspace(const size_t *sizes) {{
{places}    size_t bytes = {name}_workspace({sizes});
    return bytes + room < room ? (size_t)-1 : bytes + room;
}}

void pebblec_run(size_t entry, char *work, const size_t *sizes, void *const *tensors) {{
{places}    (void)tensors;
{calls}}}

void pebblec_attach(const void *tables) {{
    PEBBLEC_ATTACH(tables);
}}

void pebblec_alone(void) {{
#ifdef _OPENMP
    omp_set_num_threads(1);
#endif
}}

#pragma GCC visibility pop
"
    )
}
