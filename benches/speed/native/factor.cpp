// The contenders of a factorisation. Each analyses the pattern once; a run then factors the values and solves once.
#include <Eigen/Sparse>
#include <algorithm>
#include <cholmod.h>
#include <klu.h>
#include <string>
#include <vector>
extern "C" {
#include <ldl.h>
}

namespace {

using Matrix = Eigen::SparseMatrix<double>;

struct Contender {
    virtual ~Contender() = default;
    virtual void run(const double *b, double *x) = 0;
};

// Gets the upper triangle already permuted, which spares it a look-up for each entry.
class Ldl : public Contender {
    int n;
    Matrix upper;
    std::vector<int> order, starts, parents, counts, flags, pattern, rows;
    std::vector<double> values, d, y;

  public:
    explicit Ldl(const Matrix &a)
        : n(a.rows()), order(n), starts(n + 1), parents(n), counts(n), flags(n), pattern(n), d(n), y(n) {
        amd_order(n, a.outerIndexPtr(), a.innerIndexPtr(), order.data(), nullptr, nullptr);
        const Eigen::PermutationMatrix<Eigen::Dynamic> p(Eigen::Map<Eigen::VectorXi>(order.data(), n));
        const Matrix permuted = p.transpose() * a * p;
        upper = permuted.triangularView<Eigen::Upper>();
        upper.makeCompressed();
        ldl_symbolic(n, upper.outerIndexPtr(), upper.innerIndexPtr(), starts.data(), parents.data(), counts.data(),
                     flags.data(), nullptr, nullptr);
        rows.resize(starts[n]);
        values.resize(starts[n]);
    }

    void run(const double *b, double *x) override {
        ldl_numeric(n, upper.outerIndexPtr(), upper.innerIndexPtr(), upper.valuePtr(), starts.data(), parents.data(),
                    counts.data(), rows.data(), values.data(), d.data(), y.data(), pattern.data(), flags.data(),
                    nullptr, nullptr);
        ldl_perm(n, y.data(), const_cast<double *>(b), order.data());
        ldl_lsolve(n, y.data(), starts.data(), rows.data(), values.data());
        ldl_dsolve(n, y.data(), d.data());
        ldl_ltsolve(n, y.data(), starts.data(), rows.data(), values.data());
        ldl_permt(n, x, y.data(), order.data());
    }
};

// Keeps the pivots of a first factorisation, and scales nothing.
class Klu : public Contender {
    Matrix a;
    klu_common common{};
    klu_symbolic *symbolic;
    klu_numeric *numeric;

  public:
    explicit Klu(const Matrix &given) : a(given) {
        klu_defaults(&common);
        common.scale = -1;
        symbolic = klu_analyze(a.rows(), a.outerIndexPtr(), a.innerIndexPtr(), &common);
        numeric = klu_factor(a.outerIndexPtr(), a.innerIndexPtr(), a.valuePtr(), symbolic, &common);
    }

    void run(const double *b, double *x) override {
        klu_refactor(a.outerIndexPtr(), a.innerIndexPtr(), a.valuePtr(), symbolic, numeric, &common);
        std::copy_n(b, a.rows(), x);
        klu_solve(symbolic, numeric, a.rows(), 1, x, &common);
    }
};

class Cholmod : public Contender {
    cholmod_common common{};
    cholmod_sparse *a;
    cholmod_factor *factor;
    cholmod_dense *right, *solution = nullptr, *scratch[2] = {};

  public:
    explicit Cholmod(const Matrix &given) {
        const Matrix upper = given.triangularView<Eigen::Upper>();
        const size_t n = upper.rows(), entries = upper.nonZeros();
        cholmod_start(&common);
        a = cholmod_allocate_sparse(n, n, entries, true, true, 1, CHOLMOD_REAL, &common);
        std::copy_n(upper.outerIndexPtr(), n + 1, static_cast<int *>(a->p));
        std::copy_n(upper.innerIndexPtr(), entries, static_cast<int *>(a->i));
        std::copy_n(upper.valuePtr(), entries, static_cast<double *>(a->x));
        factor = cholmod_analyze(a, &common);
        right = cholmod_zeros(n, 1, CHOLMOD_REAL, &common);
    }

    void run(const double *b, double *x) override {
        cholmod_factorize(a, factor, &common);
        std::copy_n(b, a->nrow, static_cast<double *>(right->x));
        cholmod_solve2(CHOLMOD_A, factor, right, nullptr, &solution, nullptr, &scratch[0], &scratch[1], &common);
        std::copy_n(static_cast<double *>(solution->x), a->nrow, x);
    }
};

template <class Solver> class FromEigen : public Contender {
    Matrix a;
    Solver solver;

  public:
    explicit FromEigen(const Matrix &given) : a(given) { solver.analyzePattern(a); }

    void run(const double *b, double *x) override {
        solver.factorize(a);
        Eigen::VectorXd::Map(x, a.rows()) = solver.solve(Eigen::VectorXd::Map(b, a.rows()));
    }
};

// The two phases of pebblec's C. A batch has `systems`, which come first among the arguments.
class Generated : public Contender {
    void *factor, *apply, *work;
    const double *a;
    std::vector<double> pivots;
    size_t systems;

  public:
    Generated(void *factor, void *apply, void *work, const double *a, size_t systems)
        : factor(factor), apply(apply), work(work), a(a), pivots(systems + 1), systems(systems) {}

    void run(const double *b, double *x) override {
        using One = void(void *, const double *, double *);
        using Many = void(void *, size_t, const double *, double *);
        if (systems == 0) {
            reinterpret_cast<One *>(factor)(work, a, pivots.data());
            reinterpret_cast<One *>(apply)(work, b, x);
        } else {
            reinterpret_cast<Many *>(factor)(work, systems, a, pivots.data());
            reinterpret_cast<Many *>(apply)(work, systems, b, x);
        }
    }
};

} // namespace

// The matrix is in compressed columns. Contenders last as long as the process.
extern "C" void *peer(const char *name, int n, int *starts, int *rows, double *values) {
    const Matrix a = Eigen::Map<Matrix>(n, n, starts[n], starts, rows, values);
    const std::string which = name;
    Contender *made = nullptr;
    if (which == "LDL")
        made = new Ldl(a);
    else if (which == "KLU")
        made = new Klu(a);
    else if (which == "CHOLMOD")
        made = new Cholmod(a);
    else if (which == "Eigen LDLT")
        made = new FromEigen<Eigen::SimplicialLDLT<Matrix>>(a);
    else if (which == "Eigen LU")
        made = new FromEigen<Eigen::SparseLU<Matrix>>(a);
    return made;
}

extern "C" void *generated(void *factor, void *apply, void *work, const double *a, size_t systems) {
    return static_cast<Contender *>(new Generated(factor, apply, work, a, systems));
}

extern "C" void run(void *contender, const double *b, double *x) { static_cast<Contender *>(contender)->run(b, x); }
