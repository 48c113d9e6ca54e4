//! Turns a failed allocation into a message and exit status 1, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

pub struct Allocator;

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        // Standard error has no buffer, so this does not allocate.
        let _ = std::io::stderr()
            .write_all(b"error: out of memory: this input exceeds the memory limit of the process\n");
        super::scratch::remove_all_now();
        std::process::exit(1);
    }
    block
}

// SAFETY: each call goes to the system's allocator unchanged, and its result comes back unchanged or not at all.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
