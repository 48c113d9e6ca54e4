//! Whether this process may start OpenMP's threads. In a fork, libgomp waits forever for those that the parent had.

use std::process;
use std::sync::OnceLock;

/// The kernel's `PF_FORKNOEXEC`, in the flags of a process.
const FORKED_WITHOUT_EXEC: u64 = 0x40;

/// The process that imported the package.
static IMPORTER: OnceLock<u32> = OnceLock::new();
/// The process that first loaded a kernel with threads, unless OpenMP may have run in a parent of that.
static OWNER: OnceLock<Option<u32>> = OnceLock::new();

pub fn note_import() {
    IMPORTER.get_or_init(process::id);
}

/// To be called before a kernel with threads is loaded, since that loads OpenMP too.
pub fn claim() {
    OWNER.get_or_init(|| (!(has_openmp() && is_fork())).then(process::id));
}

pub fn are_safe() -> bool {
    OWNER.get() == Some(&Some(process::id()))
}

/// Whether a kernel would share the runtime of some other library. A renamed copy in a wheel is that library's alone.
fn has_openmp() -> bool {
    // SAFETY: the names end in a zero, and nothing is loaded or called.
    unsafe {
        let is_loaded = |name: &std::ffi::CStr| {
            !libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD).is_null()
        };
        [c"libgomp.so.1", c"libgomp.1.dylib"].into_iter().any(is_loaded)
            || !libc::dlsym(libc::RTLD_DEFAULT, c"GOMP_parallel".as_ptr()).is_null()
    }
}

/// Only Linux tells of a fork that came before the import.
fn is_fork() -> bool {
    let flags = || {
        let status = std::fs::read("/proc/self/stat").ok()?;
        String::from_utf8_lossy(&status).rsplit_once(')')?.1.split_whitespace().nth(6)?.parse::<u64>().ok()
    };
    IMPORTER.get() != Some(&process::id()) || flags().is_some_and(|flags| flags & FORKED_WITHOUT_EXEC != 0)
}
