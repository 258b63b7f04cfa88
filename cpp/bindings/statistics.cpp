#include "hcvm/statistics.hpp"

#include <pybind11/complex.h>
#include <pybind11/typing.h>

#include <chrono>

#include "model.hpp"

namespace hcvm::bindings {
namespace {

using namespace statistics;
using Stops = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;
using Progress = py::typing::Callable<py::object(double)>;

void require(bool shapes_fit) {
    if (!shapes_fit) throw std::invalid_argument("the shapes of the arrays do not fit");
}

Field field_of(const Array& rows) {
    require(rows.ndim() == 2 && rows.shape(0) % 2 == 0);
    return {static_cast<std::size_t>(rows.shape(1)), static_cast<int>(rows.shape(0) / 2),
            rows.data()};
}

Pairs pairs_of(const Array& rows, const Stops& stops, py::handle box = py::none()) {
    const Field field = field_of(rows);
    require(stops.size() == rows.shape(1));
    return {field, stops.data(), box_of(box)};
}

/// Returns `sum(execution)`, computed without the GIL. Ten times a second it lets Ctrl-C through
/// and tells `progress` the share that is done.
template <class Sum>
auto interruptibly(int threads, const Progress& progress, const Sum& sum) {
    using Clock = std::chrono::steady_clock;
    auto last = Clock::now();
    const auto report = [&](double share) {
        if (Clock::now() - last < std::chrono::milliseconds(100)) return;
        WithoutGil::call_python([&] {
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            progress(share);
        });
        last = Clock::now();
    };
    const WithoutGil released;
    return sum(Execution{threads, report});
}

void bind_pair_sums(py::module_& module) {
    module.def("largest_distance",
               [](const Array& rows, const Stops& stops, int threads, const Progress& progress) {
                   const Pairs pairs = pairs_of(rows, stops);
                   return interruptibly(threads, progress, [&](const Execution& execution) {
                       return largest_distance(pairs, execution);
                   });
               });
    module.def("sum_within", [](const Array& rows, const Stops& stops, py::handle box,
                                double distance, int threads, const Progress& progress) {
        const Pairs pairs = pairs_of(rows, stops, box);
        return interruptibly(threads, progress, [&](const Execution& execution) {
            return sum_within(pairs, distance, execution);
        });
    });
    module.def(
        "equal_histogram", [](const Array& rows, const Stops& stops, py::handle box, double largest,
                              std::size_t bins, int threads, const Progress& progress) {
            const Pairs pairs = pairs_of(rows, stops, box);
            return to_array(interruptibly(threads, progress, [&](const Execution& execution) {
                return equal_histogram(pairs, largest, bins, execution);
            }));
        });
    module.def("fine_histogram", [](const Array& rows, const Stops& stops, double largest,
                                    int threads, const Progress& progress) {
        const Pairs pairs = pairs_of(rows, stops);
        return to_array(interruptibly(threads, progress, [&](const Execution& execution) {
            return fine_histogram(pairs, largest, execution);
        }));
    });
    module.def("fine_histogram_distances", [] { return to_array(fine_histogram_distances()); });
}

void bind_wave_sums(py::module_& module) {
    module.def(
        "radial_transform", [](int dim, double k, const Array& distances, const Array& weights) {
            require(distances.size() == weights.size());
            return radial_transform(dim, k, distances.data(), weights.data(), weights.size());
        });
    module.def("cross_sums", [](const Array& rows, const Array& others, double k, int threads,
                                const Progress& progress) {
        const Field field = field_of(rows);
        require(others.ndim() == 3 && others.shape(1) == rows.shape(0) &&
                others.shape(2) == rows.shape(1));
        const std::size_t count = others.shape(0);
        return to_array(interruptibly(threads, progress, [&](const Execution& execution) {
            return cross_sums(field, others.data(), count, k, execution);
        }));
    });
    module.def("amplitudes", [](const Array& rows, const Array& wave_vectors, int threads,
                                const Progress& progress) {
        const Field field = field_of(rows);
        require(wave_vectors.ndim() == 2 && wave_vectors.shape(1) == field.dim);
        const std::size_t count = wave_vectors.shape(0);
        return to_array(interruptibly(threads, progress, [&](const Execution& execution) {
            return amplitudes(field, wave_vectors.data(), count, execution);
        }));
    });
}

}  // namespace

void bind_statistics(py::module_& module) {
    bind_pair_sums(module);
    bind_wave_sums(module);
}

}  // namespace hcvm::bindings
