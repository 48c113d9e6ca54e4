//! The memory that this process can hope for. Linux grants more, and ends the process that then uses it.

/// The least of the machine's, the container's and the limit on addresses, in bytes.
pub fn available() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: these only read settings, and `limit` has room for one.
    let (pages, page) = unsafe {
        libc::getrlimit(libc::RLIMIT_AS, &mut limit);
        (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE))
    };
    let machine = u64::try_from(pages)
        .ok()
        .zip(u64::try_from(page).ok())
        .map(|(pages, page)| pages.saturating_mul(page));
    let container = ["memory.max", "memory/memory.limit_in_bytes"]
        .map(|name| std::fs::read_to_string(format!("/sys/fs/cgroup/{name}")).ok()?.trim().parse().ok());
    container.into_iter().chain([machine]).flatten().fold(limit.rlim_cur, u64::min)
}
