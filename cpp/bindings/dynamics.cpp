#include <pybind11/stl.h>

#include <algorithm>
#include <string>
#include <tuple>
#include <vector>

#include "bindings.hpp"
#include "hcvm/build_info.hpp"
#include "hcvm/neighbors.hpp"
#include "step_hooks.hpp"
#include "support/cores.hpp"

namespace hcvm::bindings {
namespace {

using namespace py::literals;

std::unique_ptr<SharedSimulation> make_simulation(const Array& positions, const Array& velocities,
                                                  const std::vector<double>& beta, double r0,
                                                  double eta, double v0, bool polar,
                                                  std::uint64_t seed, int threads,
                                                  std::uint64_t step) {
    Model model = {{}, r0, eta, v0, polar ? Noise::polar : Noise::cap};
    std::copy_n(beta.begin(), std::min(beta.size(), model.beta.size()), model.beta.begin());
    const StateView state = view_of(positions, velocities);
    const WithoutGil release;
    return std::make_unique<SharedSimulation>(Simulation(model, state, seed, threads, step));
}

std::tuple<Array, Array> random_state(std::size_t n, int dim, double radius, double speed,
                                      bool outward, std::uint64_t seed) {
    Array positions = empty_rows(n, dim);
    Array velocities = empty_rows(n, dim);
    {
        const WithoutGil release;
        draw_random_state(n, dim, {radius, speed, outward, seed}, positions.mutable_data(),
                          velocities.mutable_data());
    }
    return {positions, velocities};
}

Array observe_state(const Array& positions, const Array& velocities) {
    const StateView state = view_of(positions, velocities);
    std::vector<double> row;
    {
        const WithoutGil release;
        append_row(observe(state), state.dim, row);
    }
    return Array(static_cast<py::ssize_t>(row.size()), row.data());
}

std::tuple<Array, Counts> sum_neighbors(const Array& positions, const Array& velocities,
                                        double r0) {
    const StateView state = view_of(positions, velocities);
    Array sums = empty_rows(state.n, state.dim);
    Counts counts(static_cast<py::ssize_t>(state.n));
    {
        const WithoutGil release;
        neighbor_sum(state, r0, sums.mutable_data(), counts.mutable_data());
    }
    return {sums, counts};
}

}  // namespace

void bind_dynamics(py::module_& module) {
    module.def("version", [] { return std::string(version()); });
    module.def("build_info", [] {
        const BuildInfo info = build_info();
        return std::tuple(info.version, info.isa, info.threads, info.compiler);
    });
    module.def("usable_cores", usable_cores);
    module.def("cpu_quota", cpu_quota, "root"_a);
    module.def("limit_default_threads", limit_default_threads, "count"_a);
    module.def("random_state", random_state, "n"_a, "dim"_a, "radius"_a, "speed"_a, "outward"_a,
               "seed"_a);
    module.def("observe", observe_state, "positions"_a, "velocities"_a);
    module.def("neighbor_sum", sum_neighbors, "positions"_a, "velocities"_a, "r0"_a);

    const py::class_<StepHook> hook(module, "StepHook");
    py::class_<RecordRows, StepHook>(module, "Rows")
        .def(py::init<int, std::uint64_t, std::size_t>(), "dim"_a, "every"_a, "limit"_a)
        .def("arrays", &RecordRows::arrays)
        .def("extend", &RecordRows::extend, "steps"_a, "values"_a);
    py::class_<SharedSimulation>(module, "Engine")
        .def(py::init(&make_simulation), "positions"_a, "velocities"_a, "beta"_a, "r0"_a, "eta"_a,
             "v0"_a, "polar"_a, "seed"_a, "threads"_a, "step"_a)
        .def("advance", &SharedSimulation::advance, "steps"_a, "seconds"_a, "hooks"_a)
        .def("snapshot", &SharedSimulation::snapshot)
        .def("step", &SharedSimulation::step);
    py::class_<Fingerprints, StepHook>(module, "Fingerprints")
        .def(py::init())
        .def("array", &Fingerprints::array);
    py::class_<SharedTangents, StepHook>(module, "Tangents")
        .def(py::init<SharedSimulation&, std::size_t, const std::optional<Array>&>(), "engine"_a,
             "count"_a, "saved"_a = py::none(), py::keep_alive<1, 2>())
        .def("take_growth", &SharedTangents::take_growth)
        .def("save", &SharedTangents::save)
        .def("vector", &SharedTangents::vector, "index"_a);
}

}  // namespace hcvm::bindings
