#pragma once

// How a `Model` and a `State` cross between Python and the core.

#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "bindings.hpp"
#include "hcvm/model.hpp"
#include "hcvm/simulation.hpp"

namespace hcvm::bindings {

/// One number for all `dim` axes, or a tuple with one for each. The other axes stay as they are.
inline void read_parameter(py::handle value, int dim, std::array<double, 3>& parameter) {
    const bool per_axis = py::isinstance<py::tuple>(value);
    if (per_axis && py::len(value) > parameter.size()) {
        throw std::invalid_argument("a parameter has at most 3 axes");
    }
    const std::size_t count = per_axis ? py::len(value) : std::min(dim, 3);
    for (std::size_t axis = 0; axis < count; ++axis) {
        parameter[axis] = per_axis ? value[py::int_(axis)].cast<double>() : value.cast<double>();
    }
}

inline void read_parameter(py::handle value, int /*dim*/, Noise& parameter) {
    const auto found = std::find(noise_names.begin(), noise_names.end(), value.cast<std::string>());
    parameter = static_cast<Noise>(found - noise_names.begin());
}

template <class Number>
void read_parameter(py::handle value, int /*dim*/, Number& parameter) {
    parameter = value.cast<Number>();
}

/// Reads each parameter by its name. None leaves the core's default.
inline Model model_of(py::handle given, int dim) {
    Model model;
    for_each_parameter(model, [&](const char* name, auto& parameter, double, double) {
        if (const py::object value = given.attr(name); !value.is_none()) {
            read_parameter(value, dim, parameter);
        }
    });
    return model;
}

/// A tuple of lengths, or None for open space.
inline PeriodicBox box_of(py::handle lengths) {
    PeriodicBox box;
    if (!lengths.is_none()) read_parameter(lengths, 0, box.length);
    return box;
}

/// The arrays of a Python `State`, which this keeps alive. It needs the GIL to be made and to end.
class BorrowedState {
public:
    explicit BorrowedState(py::handle state)
        : positions_(state.attr("_positions")),
          velocities_(state.attr("_velocities")),
          images_(state.attr("_images").cast<std::optional<Array>>()),
          view_(view_of(positions_, velocities_)) {
        view_.box = box_of(state.attr("_box"));
        if (images_) view_.images = view_of(*images_, positions_).positions;
    }

    const StateView& view() const { return view_; }

private:
    Array positions_;
    Array velocities_;
    std::optional<Array> images_;
    StateView view_;
};

inline Array empty_rows(std::size_t n, int dim) {
    return Array({n, static_cast<std::size_t>(dim)});
}

/// New arrays for a Python `State`. All but `fill` need the GIL.
class StateArrays {
public:
    StateArrays(std::size_t n, int dim, const PeriodicBox& box)
        : positions_(empty_rows(n, dim)), velocities_(empty_rows(n, dim)) {
        if (box.is_open()) return;
        box_ =
            py::tuple(py::cast(std::vector<double>(box.length.begin(), box.length.begin() + dim)));
        images_ = empty_rows(n, dim);
    }

    /// Writes to them even if Python has made them read-only meanwhile.
    void fill(const Simulation& simulation) {
        const auto memory = [](const Array& array) { return const_cast<double*>(array.data()); };
        simulation.copy_state(memory(positions_), memory(velocities_));
        if (images_) simulation.copy_images(memory(*images_));
    }

    /// Whether Python has kept one of them, or a view of one, so that they must not be filled
    /// again.
    bool are_kept() const {
        return positions_.ref_count() > 1 || velocities_.ref_count() > 1 ||
               (images_ && images_->ref_count() > 1);
    }

    /// The step, and then the arguments of `from_core`.
    py::tuple at_step(std::uint64_t step) const {
        return py::make_tuple(step, positions_, velocities_, box_, images_);
    }

    py::object passed_to(py::handle function, std::uint64_t step) const {
        return function(step, positions_, velocities_, box_, images_);
    }

private:
    Array positions_;
    Array velocities_;
    py::object box_ = py::none();
    std::optional<Array> images_;
};

}  // namespace hcvm::bindings
