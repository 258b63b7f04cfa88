// The correlations that take O(N) a frame.

#include "statistics/mesh.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "statistics/lag_sums.hpp"

namespace hcvm::bindings {
namespace {

using namespace statistics;
using Floats = py::array_t<float, py::array::c_style | py::array::forcecast>;
using Triple = std::array<double, 3>;
using Axes = std::array<Triple, 3>;
using Released = py::call_guard<WithoutGil>;

Triple triple(const Vector& vector) { return {vector[0], vector[1], vector[2]}; }

Matrix matrix(const Axes& rows) {
    Matrix result;
    for (int row = 0; row < 3; ++row) result.row(row) = Vector(rows[row].data());
    return result;
}

HeldState hold_state(const Array& positions, const Array& velocities,
                     const std::optional<std::vector<double>>& box,
                     const std::optional<Array>& images) {
    HeldState held{positions, velocities, py::none(), view_of(positions, velocities)};
    const bool box_fits = !box || box->size() == static_cast<std::size_t>(held.view.dim);
    if (!box_fits || (images && images->size() != positions.size())) {
        throw std::invalid_argument("the box and the images must fit the positions");
    }
    if (box) std::copy(box->begin(), box->end(), held.view.box.length.begin());
    if (images) {
        held.images = *images;
        held.view.images = images->data();
    }
    return held;
}

/// Holds the arrays that its fluctuations read.
struct Frame {
    Array positions;
    Array velocities;
    Fluctuations fluctuations;
};

Frame make_frame(const Array& positions, const Array& velocities, bool remove_rotation,
                 bool remove_dilation, int threads) {
    const StateView state = view_of(positions, velocities);
    return {positions, velocities, [&] {
                const WithoutGil release;
                return Fluctuations(state, remove_rotation, remove_dilation,
                                    resolve_threads(threads));
            }()};
}

Array bulk_rows(const Frame& frame) {
    const Fluctuations& source = frame.fluctuations;
    Array rows({2 * static_cast<std::size_t>(source.state().dim), source.bulk_size()});
    source.write_rows(rows.mutable_data());
    return rows;
}

Floats spread_frame(const Frame& frame, const Axes& axes, const Triple& shift,
                    const std::array<std::size_t, 3>& shape) {
    const int dim = frame.fluctuations.state().dim;
    if (*std::min_element(shape.begin(), shape.begin() + dim) < 3 || shape[2] < 1) {
        throw std::invalid_argument("a mesh needs three nodes along each axis");
    }
    Floats nodes({shape[0], shape[1], shape[2], std::size_t{4}});
    float* values = nodes.mutable_data();
    {
        const WithoutGil release;
        spread(frame.fluctuations, {matrix(axes), Vector(shift.data()), shape}, values);
    }
    return nodes;
}

void add_frame(LagSums& sums, std::int64_t frame, const Array& rows, int lowest_shell,
               const Floats& radial, double spacing, double phase, const std::vector<int>& degrees,
               const std::vector<double>& gains) {
    const auto size = [&](int axis) { return static_cast<std::size_t>(radial.shape(axis)); };
    bool fits = frame >= 0 && rows.ndim() == 2 && (rows.shape(0) == 4 || rows.shape(0) == 6) &&
                radial.ndim() == 3 && size(0) == degrees.size() && size(0) == gains.size() &&
                size(2) > 0 && size(2) % harmonic_lanes == 0;
    std::vector<Shell> shells;
    for (std::size_t s = 0; fits && s < degrees.size(); ++s) {
        fits = degrees[s] >= 0 && degrees[s] < radial.shape(1);
        shells.push_back({degrees[s], gains[s]});
    }
    if (!fits) throw std::invalid_argument("the shapes of the arrays do not fit");
    const Field field = {static_cast<std::size_t>(rows.shape(1)),
                         static_cast<int>(rows.shape(0) / 2), rows.data()};
    const RadialTable table = {radial.data(), size(1), size(2), spacing, phase};
    sums.add(frame, {lowest_shell, harmonic_amplitudes(field, table, shells)});
}

py::dict sums_by_shell(const LagSums& lags) {
    py::dict shells;
    for (const auto& [shell, sums] : lags.sums()) {
        shells[py::int_(shell)] = Array({sums.size(), std::size_t{2}}, &sums.data()->product);
    }
    return shells;
}

template <class Get>
auto of_frame(Get get) {
    return [get](const Frame& frame) { return (frame.fluctuations.*get)(); };
}

}  // namespace

void bind_mesh(py::module_& module) {
    py::class_<HeldState>(module, "StateView").def(py::init(&hold_state));
    module.def("overview", [](const Array& positions, const Array& velocities, int threads) {
        const StateView state = view_of(positions, velocities);
        const WithoutGil release;
        const Overview found = overview(state, resolve_threads(threads));
        return std::tuple(found.polarization, found.gyration_radius, found.rotation,
                          found.momentum);
    });
    py::class_<Frame>(module, "Fluctuations")
        .def(py::init(&make_frame))
        .def_property_readonly("exist", of_frame(&Fluctuations::exist))
        .def_property_readonly("bulk_size", of_frame(&Fluctuations::bulk_size))
        .def_property_readonly("largest_radius", of_frame(&Fluctuations::largest_radius))
        .def_property_readonly("rms_radius", of_frame(&Fluctuations::rms_radius))
        .def_property_readonly("bulk_squares", of_frame(&Fluctuations::bulk_squares))
        .def("diameter", of_frame(&Fluctuations::diameter), Released())
        .def(
            "principal_axes",
            [](const Frame& frame) {
                const Matrix axes = frame.fluctuations.principal_axes();
                return Axes{triple(axes.row(0)), triple(axes.row(1)), triple(axes.row(2))};
            },
            Released())
        .def(
            "bounds",
            [](const Frame& frame, const Axes& axes) {
                const Bounds bounds = frame.fluctuations.bounds(matrix(axes));
                return std::pair(triple(bounds.low), triple(bounds.high));
            },
            Released())
        .def("rows", bulk_rows)
        .def("spread", spread_frame);
    py::class_<LagSums>(module, "LagSums")
        .def(py::init())
        .def(py::init(
            [](const Array& saved) { return LagSums::restore(saved.data(), saved.size()); }))
        .def("add", add_frame)
        .def("sums", sums_by_shell)
        .def("clear_sums", &LagSums::clear_sums)
        .def("save", [](const LagSums& sums) {
            const std::vector<double> values = sums.save();
            return Array(static_cast<py::ssize_t>(values.size()), values.data());
        });
    module.attr("LAGS_PER_OCTAVE") = LagSums::per_octave;
}

}  // namespace hcvm::bindings
