#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "hcvm/floquet.hpp"
#include "model.hpp"

namespace hcvm::bindings {
namespace {

using Counts = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

/// Lets Ctrl-C through, and takes the GIL for that only ten times a second.
Poll signal_poll() {
    using Clock = std::chrono::steady_clock;
    return [last = Clock::now()]() mutable {
        if (Clock::now() - last < std::chrono::milliseconds(100)) return;
        WithoutGil::call_python([] {
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        });
        last = Clock::now();
    };
}

void require_counts(const Counts& counts, std::size_t sites) {
    if (static_cast<std::size_t>(counts.size()) != sites) {
        throw std::invalid_argument("counts must have one entry per site");
    }
}

std::pair<Array, Array> trace(const Array& positions, const Array& velocities, const Counts& counts,
                              py::handle given, std::size_t steps) {
    const StateView start = view_of(positions, velocities);
    const Model model = model_of(given, start.dim);
    require_counts(counts, start.n);
    const std::vector<std::size_t> shape{steps + 1, start.n, static_cast<std::size_t>(start.dim)};
    Array x(shape), v(shape);
    {
        const WithoutGil unlocked;
        trace_sites(model, start, counts.data(), steps, x.mutable_data(), v.mutable_data(),
                    signal_poll());
    }
    return {x, v};
}

/// A model, and (steps, sites, dim) arrays that it keeps alive.
class Steps {
public:
    Steps(Array positions, Array velocities, Counts counts, py::handle model, double error)
        : x_(std::move(positions)), v_(std::move(velocities)), counts_(std::move(counts)) {
        if (x_.ndim() != 3 || v_.ndim() != 3 ||
            !std::equal(x_.shape(), x_.shape() + 3, v_.shape())) {
            throw std::invalid_argument("an orbit needs two arrays of one shape (steps, sites, d)");
        }
        orbit_ = {static_cast<std::size_t>(x_.shape(0)),
                  static_cast<std::size_t>(x_.shape(1)),
                  static_cast<int>(x_.shape(2)),
                  x_.data(),
                  v_.data(),
                  counts_.data(),
                  error};
        model_ = model_of(model, orbit_.dim);
        require_counts(counts_, orbit_.sites);
    }

    Array matrices() const { return filled(Array({orbit_.steps, rows(), rows()}), step_matrices); }

    Array product() const { return filled(Array({rows(), rows()}), monodromy); }

    std::pair<Array, Array> spectra() const {
        Spectra found;
        {
            const WithoutGil unlocked;
            found = floquet(model_, orbit_, signal_poll(), lapack_eigenvalues);
        }
        return {table(found.rigid), table(found.splitting)};
    }

private:
    std::size_t rows() const { return orbit_.sites * 2 * orbit_.dim; }

    Array filled(Array out, decltype(monodromy)* fill) const {
        {
            const WithoutGil unlocked;
            fill(model_, orbit_, out.mutable_data(), signal_poll());
        }
        return out;
    }

    static std::vector<std::complex<double>> lapack_eigenvalues(const double* data, std::size_t n) {
        return WithoutGil::call_python([&] {
            const py::array_t<double, py::array::f_style> matrix({n, n}, data);
            const auto values = py::module_::import("numpy.linalg").attr("eigvals")(matrix);
            return values.attr("tolist")().cast<std::vector<std::complex<double>>>();
        });
    }

    /// One row for each multiplier, with its fields in order.
    static Array table(const std::vector<Multiplier>& multipliers) {
        Array rows({multipliers.size(), std::size_t{5}});
        double* out = rows.mutable_data();
        for (const Multiplier& m : multipliers) {
            *out++ = m.log_modulus;
            *out++ = m.half_turns;
            *out++ = static_cast<double>(m.site);
            *out++ = static_cast<double>(m.sites);
            *out++ = static_cast<int>(m.direction);
        }
        return rows;
    }

    Array x_, v_;
    Counts counts_;
    Model model_;
    OrbitView orbit_;
};

Array frames(const Array& matrices, std::size_t columns, int sweeps) {
    if (matrices.ndim() != 3 || matrices.shape(1) != matrices.shape(2)) {
        throw std::invalid_argument("matrices must have the shape (steps, n, n)");
    }
    const std::size_t steps = matrices.shape(0), n = matrices.shape(1);
    Array out({steps, n, columns});
    {
        const WithoutGil unlocked;
        dominant_frames(matrices.data(), steps, n, columns, sweeps, out.mutable_data(),
                        signal_poll());
    }
    return out;
}

}  // namespace

void bind_stability(py::module_& module) {
    module.attr("MAX_MATRIX_ROWS") = max_matrix_rows;
    module.def("trace_sites", &trace);
    module.def("dominant_frames", &frames);
    py::class_<Steps>(module, "Steps")
        .def(py::init<Array, Array, Counts, py::handle, double>())
        .def("matrices", &Steps::matrices)
        .def("product", &Steps::product)
        .def("spectra", &Steps::spectra);
}

}  // namespace hcvm::bindings
