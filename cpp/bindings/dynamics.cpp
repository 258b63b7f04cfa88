#include <pybind11/stl.h>

#include <algorithm>
#include <string>
#include <tuple>
#include <vector>

#include "bindings.hpp"
#include "dynamics/validation.hpp"
#include "hcvm/build_info.hpp"
#include "hcvm/neighbors.hpp"
#include "model.hpp"
#include "step_hooks.hpp"
#include "support/cores.hpp"

namespace hcvm::bindings {
namespace {

using namespace py::literals;

std::unique_ptr<SharedSimulation> make_simulation(py::handle model, py::handle state,
                                                  std::uint64_t seed, int threads,
                                                  std::uint64_t step) {
    const BorrowedState start(state);
    const Model parameters = model_of(model, start.view().dim);
    const WithoutGil release;
    return std::make_unique<SharedSimulation>(
        Simulation(parameters, start.view(), seed, threads, step));
}

void set_model(SharedSimulation& shared, py::handle given) {
    const Model model = model_of(given, shared.dim());
    shared.use([&](Simulation& simulation) { simulation.set_model(model); });
}

void set_state(SharedSimulation& shared, py::handle given) {
    const BorrowedState state(given);
    shared.use([&](Simulation& simulation) { simulation.set_state(state.view()); });
}

void set_schedule(SharedSimulation& shared, const std::string& name,
                  const std::optional<Schedule>& schedule) {
    shared.use([&](Simulation& simulation) { simulation.set_schedule(name, schedule); });
}

Array values_at(const Schedule& schedule, const Counts& steps) {
    Array values = empty_rows(steps.size(), 3);
    for (py::ssize_t i = 0; i < steps.size(); ++i) {
        const Schedule::Value value = schedule(steps.data()[i]);
        std::copy(value.begin(), value.end(), values.mutable_data(i));
    }
    return values;
}

std::vector<std::string> parameter_names() {
    std::vector<std::string> names;
    const Model model;
    for_each_parameter(model, [&](const char* name, auto&&...) { names.emplace_back(name); });
    return names;
}

std::tuple<Array, Array> random_state(std::size_t n, int dim, double radius, double speed,
                                      bool outward, std::uint64_t seed, py::handle box) {
    const RandomState options = {radius, speed, outward, seed, box_of(box)};
    Array positions = empty_rows(n, dim);
    Array velocities = empty_rows(n, dim);
    {
        const WithoutGil release;
        draw_random_state(n, dim, options, positions.mutable_data(), velocities.mutable_data());
    }
    return {positions, velocities};
}

/// Wraps `positions` in place. Returns their images, or None if all were in the box.
std::optional<Array> wrap_positions(Array positions, py::handle lengths) {
    const PeriodicBox box = box_of(lengths);
    const StateView shape = view_of(positions, positions);
    std::optional<Array> images;
    double* x = positions.mutable_data();
    for (std::size_t i = 0; i < shape.n * shape.dim; i += shape.dim) {
        for (int axis = 0; axis < shape.dim; ++axis) {
            const double crossings = box.wrap(axis, x[i + axis]);
            if (crossings == 0) continue;
            if (!images) {
                images = empty_rows(shape.n, shape.dim);
                std::fill_n(images->mutable_data(), images->size(), 0.0);
            }
            images->mutable_data()[i + axis] = crossings;
        }
    }
    return images;
}

Array observe_state(py::handle given) {
    const BorrowedState state(given);
    std::vector<double> row;
    {
        const WithoutGil release;
        append_row(observe(state.view()), state.view().dim, row);
    }
    return Array(static_cast<py::ssize_t>(row.size()), row.data());
}

std::tuple<Array, Counts> sum_neighbors(py::handle given, double r0, std::size_t nearest) {
    const BorrowedState held(given);
    const StateView& state = held.view();
    Array sums = empty_rows(state.n, state.dim);
    Counts counts(static_cast<py::ssize_t>(state.n));
    {
        const WithoutGil release;
        neighbor_sum(state, r0, sums.mutable_data(), counts.mutable_data(), 0, nearest);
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
               "seed"_a, "box"_a);
    module.def("are_moderate",
               [](const Array& values) { return are_moderate(values.data(), values.size()); });
    module.def("parameter_names", parameter_names);
    module.def("wrap", wrap_positions, "positions"_a.noconvert(), "box"_a);
    module.def("observe", observe_state, "state"_a);
    module.def("neighbor_sum", sum_neighbors, "state"_a, "r0"_a, "nearest"_a);

    py::class_<Schedule>(module, "Schedule")
        .def(py::init<std::vector<std::uint64_t>, std::vector<Schedule::Value>, bool>())
        .def_static("sine", &Schedule::sine)
        .def("at", values_at)
        .def("lowest", &Schedule::lowest)
        .def("highest", &Schedule::highest);

    const py::class_<StepHook> hook(module, "StepHook");
    py::class_<RecordRows, StepHook>(module, "Rows")
        .def(py::init<int, std::uint64_t, std::size_t>(), "dim"_a, "every"_a, "limit"_a)
        .def("arrays", &RecordRows::arrays)
        .def("extend", &RecordRows::extend, "steps"_a, "values"_a);
    py::class_<SharedSimulation>(module, "Engine")
        .def(py::init(&make_simulation), "model"_a, "state"_a, "seed"_a, "threads"_a, "step"_a)
        .def("advance", &SharedSimulation::advance, "steps"_a, "seconds"_a, "hooks"_a, "force"_a)
        .def("set_model", set_model, "model"_a)
        .def("set_state", set_state, "state"_a)
        .def("set_schedule", set_schedule, "name"_a, "schedule"_a)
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
