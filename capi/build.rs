//! Gives the shared library the name under which it is installed.

fn main() {
    let flag = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => "-Wl,-install_name,@rpath/libpebblec.1.dylib",
        _ => "-Wl,-soname,libpebblec.so.1",
    };
    println!("cargo::rustc-cdylib-link-arg={flag}");
}
