//! Users' names as C identifiers. All escaping of names happens here.
//!
//! The file's own global names start with the function's name and `_`. Inside its own functions users' names end
//! in `_`, and no local does.

use rustc_hash::FxHashSet;

use crate::check::Phase;

/// Keywords of C and C++, and object-like macros in lower case.
const KEYWORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char class \
    co_await co_return co_yield compl complex concept const const_cast consteval constexpr constinit continue \
    decltype default defined delete do double dynamic_cast else enum errno explicit export extern false float for \
    friend goto i386 if imaginary inline int linux long main math_errhandling mutable namespace new noexcept \
    noreturn not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires \
    restrict return short signed sizeof static static_assert static_cast std stderr stdin stdout struct switch \
    template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unix unsigned \
    using virtual void volatile while xor xor_eq I";

/// Functions of `math.h` and `complex.h`, each of which also comes with a suffix for its type.
const MATH: &str = "acos acosh asin asinh atan atan2 atanh cabs cacos cacosh carg casin casinh catan catanh cbrt \
    ccos ccosh ceil cexp cimag clog clog10 conj copysign cos cosh cpow cproj creal csin csinh csqrt ctan ctanh drem \
    erf erfc exp exp10 exp2 expm1 fabs fadd fdim fdiv finite floor fma fmax fmin fmod fmul fpclassify frexp fsub \
    gamma hypot ilogb isfinite isgreater isgreaterequal isinf isless islessequal islessgreater isnan isnormal \
    isunordered j0 j1 jn ldexp lgamma llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint \
    nextafter nextdown nexttoward nextup pow pow10 remainder remquo rint round roundeven scalb scalbln scalbn \
    signbit signgam significand sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn";

/// What C23 and its floating-point annexes add to [`MATH`].
const MATH_C23: &str = "acospi asinpi atan2pi atanpi canonicalize compoundn cospi dadd ddiv dfma dmul dsqrt dsub \
    exp10m1 exp2m1 ffma fmaximum fmaximum_mag fmaximum_mag_num fmaximum_num fmaxmag fminimum fminimum_mag \
    fminimum_mag_num fminimum_num fminmag fromfp fromfpx fsqrt getpayload llogb log10p1 log2p1 logp1 pown powr rootn \
    rsqrt setpayload setpayloadsig sinpi tanpi totalorder totalordermag ufromfp ufromfpx";

/// Functions that exist only with one of [`TYPE_SUFFIXES`].
const ALWAYS_TYPED: &str =
    "decodebin decodedec encodebin encodedec llquantexp quantize quantum samequantum strfrom strto";
/// The suffixes of C23's interchange types, as in `sqrtf128`.
const TYPE_SUFFIXES: &str = "f16 f32 f64 f128 f32x f64x f128x d32 d64 d128 d64x d128x";
/// The operations that round to a narrower type, as `f32addf64` does.
const NARROWING: &str = "add sub mul div fma sqrt";

/// Other names that the C library declares or that compilers know. A kernel of such a name would clash with the
/// declaration, or replace the function in the user's program.
const LIBRARY: &str = "a64l abort abs accept access alarm aligned_alloc alloca arc4random asctime asprintf assert \
    at_quick_exit atexit atof atoi atol atoll basename bcmp bcopy bind brk bsearch bzero calloc chdir chmod chown \
    clearenv clearerr clock close connect creat crypt ctime daemon dcgettext dgettext difftime dirname div \
    dprintf drand48 dup dup2 ecvt environ erand48 err error execl execle execlp execv execve execvp exit fclose \
    fcntl fcvt feclearexcept fegetenv fegetexceptflag fegetround feholdexcept feof feraiseexcept ferror fesetenv \
    fesetexceptflag fesetround fetestexcept feupdateenv fflush ffs ffsl ffsll fgetc fgetpos fgets fileno fopen \
    fork fprintf fputc fputs fread free freopen fscanf fseek fsetpos fstat fsync ftell fwrite gcvt getc getchar \
    getenv getline getloadavg getopt getpid gets getsubopt gettext glob gmtime htobe16 htobe32 htobe64 imaxabs \
    imaxdiv index initstate ioctl isalnum isalpha isascii isatty isblank iscntrl isdigit isgraph islower isprint \
    ispunct isspace isupper iswalnum iswalpha iswdigit iswlower iswspace iswupper isxdigit jrand48 kill l64a labs \
    lcong48 ldiv link listen llabs lldiv localeconv localtime longjmp lrand48 lseek malloc mblen mbstowcs mbtowc \
    memalign memccpy memchr memcmp memcpy memmove mempcpy memset mkdir mkdtemp mkstemp mktemp mktime mmap \
    mrand48 munmap nice nrand48 offsetof on_exit open pause perror pipe poll popen posix_memalign printf pselect \
    putc putchar putenv puts qsort quick_exit raise rand rand_r random read realloc reallocarray realpath recv \
    remove rename rewind rindex rmdir rpmatch sbrk scanf seed48 select send setbuf setenv setjmp setlocale \
    setstate setvbuf shutdown signal sleep snprintf socket sprintf srand srand48 srandom sscanf stat stpcpy \
    stpncpy strcasecmp strcat strchr strcmp strcoll strcpy strcspn strdup strerror strfmon strftime strlen \
    strncasecmp strncat strncmp strncpy strndup strnlen strpbrk strrchr strsep strspn strstr strtod strtof strtok \
    strtol strtold strtoll strtoq strtoul strtoull strtouq strxfrm swab sync syscall sysconf system time times \
    tmpfile tmpnam toascii tolower toupper towlower towupper truncate uint ulong umask ungetc unlink unsetenv \
    ushort va_arg va_copy va_end va_list va_start valloc vfork vfprintf vfscanf vprintf vscanf vsnprintf vsprintf \
    vsscanf wait warn wcslen wcstombs wctomb write fd_mask fd_set u_char u_int u_long u_short";

/// What else glibc's `math.h` and `stdlib.h` declare unless the compiler is asked for strict C.
const GLIBC: &str = "arc4random_buf arc4random_uniform be16toh be32toh be64toh drand48_r ecvt_r erand48_r fcvt_r \
    htole16 htole32 htole64 initstate_r jrand48_r lcong48_r le16toh le32toh le64toh lgamma_r lgammaf_r lgammal_r \
    lrand48_r mkstemps mrand48_r nrand48_r qecvt qecvt_r qfcvt qfcvt_r qgcvt random_r seed48_r setstate_r \
    srand48_r srandom_r";

/// What else C23 adds to `math.h`, `stddef.h` and `stdlib.h`.
const LIBRARY_C23: &str = "call_once free_aligned_sized free_sized iscanonical iseqsig issignaling issubnormal \
    iszero memalignment once_flag strfromd strfromf strfroml unreachable";

/// Macros and types of the standard headers in upper case, whole or by their start.
const UPPER_CASE: &str = "BUFSIZ EDOM EOF ERANGE FILE HUGE INFINITY MAXFLOAT NAN NDEBUG NFDBITS NULL \
    ONCE_FLAG_INIT SNAN SNANF SNANF16 SNANF32 SNANF32X SNANF64 SNANF64X SNANF128 SNANL DEC_INFINITY DEC_NAN \
    WCONTINUED WEXITED WEXITSTATUS WNOHANG WNOWAIT WSTOPPED WSTOPSIG WTERMSIG WUNTRACED";
const UPPER_CASE_STARTS: &str = "BIG_ENDIAN BYTE_ORDER CHAR_ DBL_ EXIT_ FD_ FLT_ FP_ HUGE_ INT_ INT8_ INT16_ INT32_ \
    INT64_ INTMAX_ INTPTR_ LITTLE_ENDIAN LONG_ M_ MATH_ERR MB_ PDP_ENDIAN PTRDIFF_ RAND_MAX SEEK_ SIG_ SIZE_ UINT \
    WCHAR_ WIF WINT_";

/// What the public functions call their own parameters and locals.
const PUBLIC_LOCALS: &str = "work bytes to from at";

fn is_in(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|word| word == name)
}

fn is_math(name: &str) -> bool {
    is_in(MATH, name) || is_in(MATH_C23, name)
}

/// Whether `name` is a function on an interchange type, such as `sinf64`, `f32addf64` or `lgammaf32_r`.
fn is_typed_function(name: &str) -> bool {
    let suffixes = || TYPE_SUFFIXES.split_ascii_whitespace();
    let narrows =
        |stem: &str| suffixes().filter_map(|to| stem.strip_prefix(to)).any(|rest| is_in(NARROWING, rest));
    suffixes().any(|suffix| {
        name.strip_suffix(suffix)
            .is_some_and(|stem| is_math(stem) || is_in(ALWAYS_TYPED, stem) || narrows(stem))
    })
}

fn is_taken(name: &str) -> bool {
    [KEYWORDS, LIBRARY, LIBRARY_C23, GLIBC, UPPER_CASE].iter().any(|list| is_in(list, name))
        || is_math(name)
        || name.strip_suffix(['f', 'l']).is_some_and(is_math)
        || is_typed_function(name)
        || UPPER_CASE_STARTS.split_ascii_whitespace().any(|start| name.starts_with(start))
        || name.ends_with("_t")
}

/// The runs of letters and digits in `name`, joined by single underscores.
fn words(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// The name of the kernel's function. A legal name that nothing else uses stays as it is.
pub(super) fn function(name: &str) -> String {
    let is_legal = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let name = if is_legal { name.to_owned() } else { words(name) };
    if name.is_empty() {
        "kernel".to_owned()
    } else if name.starts_with(|c: char| c.is_ascii_digit()) || is_taken(&name) {
        format!("kernel_{}", name.strip_suffix("_t").map_or(name.clone(), |stem| format!("{stem}t")))
    } else {
        name
    }
}

/// What the file's own global names start with, before a `_`. No phase's function may start so.
pub(super) fn private(function: &str, phases: &[Phase]) -> String {
    let mut starts = (0..).map(|number| format!("own{number}"));
    match starts.find(|start| !phases.iter().any(|phase| phase.name.starts_with(start))) {
        Some(start) if !phases.is_empty() => format!("{function}_{start}"),
        _ => function.to_owned(),
    }
}

/// Distinct names for tensors and sizes inside the file's own functions.
pub(super) fn inner<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut used = FxHashSet::default();
    let escape = |(number, name): (usize, &str)| {
        let mut name = words(name);
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name.insert(0, 't');
        }
        name.push('_');
        while !used.insert(name.clone()) {
            name += &format!("{number}_");
        }
        name
    };
    names.enumerate().map(escape).collect()
}

/// A parameter of the public functions: the user's `name` where that is safe, and else its `inner` name.
pub(super) fn parameter<'a>(name: &'a str, inner: &'a str, function: &str) -> &'a str {
    let may_be_macro = name.len() > 2 && !name.contains(|c: char| c.is_ascii_lowercase());
    let is_safe = inner.strip_suffix('_') == Some(name)
        && !(may_be_macro || is_taken(name) || is_in(PUBLIC_LOCALS, name))
        && !name.strip_prefix(function).is_some_and(|rest| rest.starts_with('_'));
    if is_safe { name } else { inner }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_stems_become_free_identifiers() {
        let cases = [
            ("spmv", "spmv"),
            ("SPMV", "SPMV"),
            ("3d-heat", "kernel_3d_heat"),
            ("my kernel.v2", "my_kernel_v2"),
            ("int", "kernel_int"),
            ("expf", "kernel_expf"),
            ("main", "kernel_main"),
            ("size_t", "kernel_sizet"),
            ("__FILE__", "kernel_FILE"),
            ("ядро", "kernel"),
        ];
        for (stem, name) in cases {
            assert_eq!(function(stem), name);
        }
    }

    #[test]
    fn names_of_c23_are_avoided() {
        let taken = "fsqrt dsqrtl sinpif fmaximum_mag_numl sqrtf128 f32xaddf64x d32muld64 \
            quantized64 strfromf64 iszero unreachable SNANF32 typeof_unqual constexpr nullptr bool";
        for name in taken.split_ascii_whitespace() {
            assert_eq!(function(name), format!("kernel_{name}"));
        }
        for name in ["quantize", "spmvf32", "addf64", "f32add", "conv2d64"] {
            assert_eq!(function(name), name);
        }
        assert_eq!(function("_BitInt"), "BitInt");
    }

    #[test]
    fn inner_names_stay_distinct() {
        assert_eq!(inner(["a", "a_", "_a", "a_1", "_"].into_iter()), ["a_", "a_1_", "a_2_", "a_1_3_", "t_"]);
    }
}
