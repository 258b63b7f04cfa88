// Fluctuations, strays, and the sums that take O(N) a frame.

#include <pybind11/stl.h>

#include <algorithm>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "model.hpp"
#include "observers/correlation_sums.hpp"
#include "saved_arrays.hpp"
#include "statistics/box_waves.hpp"
#include "statistics/mesh.hpp"

namespace hcvm::bindings {
namespace {

using namespace statistics;
using Released = py::call_guard<WithoutGil>;

/// Holds the arrays that its fluctuations read.
struct BorrowedFluctuations {
    BorrowedFluctuations(py::handle given, bool rotation, bool dilation, double stray_limit,
                         int threads)
        : state(given), field([&] {
              const WithoutGil unlocked;
              return Fluctuations(state.view(), {rotation, dilation}, stray_limit,
                                  resolve_threads(threads));
          }()) {}

    BorrowedState state;
    Fluctuations field;
};

template <class Get>
auto of_field(Get get) {
    return [get](const BorrowedFluctuations& frame) { return (frame.field.*get)(); };
}

Array rows_of(const BorrowedFluctuations& frame) {
    Array rows({2 * static_cast<std::size_t>(frame.field.state().dim), frame.field.size()});
    frame.field.write_rows(rows.mutable_data());
    return rows;
}

std::pair<Array, double> stand_ins_of(const BorrowedFluctuations& frame, double spacing) {
    std::vector<double> rows;
    double blur = 0.0;
    {
        const WithoutGil unlocked;
        blur = write_stand_ins(frame.field, spacing, rows);
    }
    const std::size_t count = 2 * static_cast<std::size_t>(frame.field.state().dim);
    return {Array({count, rows.size() / count}, rows.data()), blur};
}

/// Whether each position is a stray, and its distance from its frame's median.
py::tuple find_strays(const Array& positions, const std::vector<std::size_t>& ends) {
    const StateView all = view_of(positions, positions);
    if (!std::is_sorted(ends.begin(), ends.end()) || ends.empty() || ends.back() != all.n ||
        all.dim < 2 || all.dim > 3) {
        throw std::invalid_argument("the frames must cover the rows, which must be 2D or 3D");
    }
    const auto for_each_frame = [&](const auto& use) {
        std::size_t first = 0;
        for (const std::size_t end : ends) {
            if (end > first)
                use(StateView{end - first, all.dim, all.positions + first * all.dim}, first);
            first = end;
        }
    };
    StraySurvey survey;
    for_each_frame([&](const StateView& frame, std::size_t /*first*/) { survey.add(frame); });
    py::array_t<bool> strays(static_cast<py::ssize_t>(all.n));
    Array distances(static_cast<py::ssize_t>(all.n));
    for_each_frame([&, limit = survey.limit()](const StateView& frame, std::size_t first) {
        const StrayFence fence(frame, limit);
        const Vector middle = median_position(frame);
        for (std::size_t row = first; row < first + frame.n; ++row) {
            const Vector position = row_of(all.positions, all.dim, row);
            strays.mutable_data()[row] = !fence.holds(position);
            distances.mutable_data()[row] = (position - middle).norm();
        }
    });
    return py::make_tuple(strays, distances);
}

void bind_frames(py::module_& module) {
    module.def("overview", [](const Array& positions, const Array& velocities, int threads) {
        const StateView state = view_of(positions, velocities);
        const WithoutGil unlocked;
        const Overview found = overview(state, resolve_threads(threads));
        return std::tuple(found.polarization, found.gyration_radius, found.rotation,
                          found.momentum);
    });
    module.def("find_strays", find_strays);
    py::class_<StraySurvey>(module, "StraySurvey")
        .def(py::init())
        .def("add",
             [](StraySurvey& survey, py::handle state) { survey.add(BorrowedState(state).view()); })
        .def("limit", &StraySurvey::limit);
    py::class_<BorrowedFluctuations>(module, "Fluctuations")
        .def(py::init<py::handle, bool, bool, double, int>())
        .def_property_readonly("exist", of_field(&Fluctuations::exist))
        .def_property_readonly("size", of_field(&Fluctuations::size))
        .def_property_readonly("largest_radius", of_field(&Fluctuations::largest_radius))
        .def("rows", rows_of)
        .def("stand_ins", stand_ins_of);
    py::class_<BoxWaves>(module, "BoxWaves")
        .def(py::init([](const py::tuple& box) {
            return BoxWaves(box_of(box), static_cast<int>(box.size()));
        }))
        .def_property_readonly("unit", &BoxWaves::unit)
        .def("finest_shell", &BoxWaves::finest_shell)
        .def("wave_numbers", [](const BoxWaves& box, int shell) {
            const std::vector<WaveNumbers> waves = box.waves(shell);
            return py::array_t<int>({waves.size(), std::size_t{3}}, waves.at(0).along);
        });
    module.attr("SMALLEST_RADIUS") = smallest_radius;
}

std::string fault_of(const Relaxation& found) {
    const char* names[] = {"none",        "below_spacing", "vanishes",    "too_short",
                           "no_solution", "uneven",        "not_followed"};
    return names[static_cast<int>(found.fault)];
}

void require_same_size(const Array& a, const Array& b) {
    if (a.size() != b.size()) throw std::invalid_argument("the arrays must have one size");
}

void bind_curves(py::module_& module) {
    module.def("first_zero", [](const Array& r, const Array& values, const Array& within) {
        require_same_size(r, values);
        require_same_size(r, within);
        return first_zero(flat(r), flat(values), flat(within));
    });
    module.def("highest_peak", [](int dim, const Array& r, const Array& weights) {
        require_same_size(r, weights);
        const Peak peak = highest_peak(dim, flat(r), flat(weights), unbounded);
        return std::pair(peak.k, peak.height);
    });
    py::class_<Relaxation>(module, "Relaxation")
        .def_readonly("time", &Relaxation::time)
        .def_readonly("last_lag", &Relaxation::last_lag)
        .def_readonly("spacing", &Relaxation::spacing)
        .def_property_readonly("fault", fault_of);
    module.def("solve_relaxation", [](const Array& lags, const Array& values) {
        require_same_size(lags, values);
        if (lags.size() == 0) throw std::invalid_argument("there must be a lag");
        return solve_relaxation(flat(lags), flat(values));
    });
    module.def("sine_integral", py::vectorize(sine_integral));
    module.def("too_few_adjacent", too_few_adjacent);
}

void bind_sums(py::module_& module) {
    py::class_<DistanceSums>(module, "DistanceSums")
        .def(py::init())
        .def(
            "add",
            [](DistanceSums& sums, const BorrowedFluctuations& frame) { sums.add(frame.field); },
            Released())
        .def("spatial",
             [](const DistanceSums& sums, std::size_t bins) {
                 const SpatialCurve curve = sums.spatial(bins);
                 return std::tuple(to_array(curve.r), to_array(curve.values),
                                   to_array(curve.pairs));
             })
        .def("first_zero", &DistanceSums::first_zero)
        .def("susceptibility", &DistanceSums::susceptibility)
        .def("static_correlation", py::vectorize(&DistanceSums::static_correlation))
        .def("peak",
             [](const DistanceSums& sums) {
                 const Peak peak = sums.peak();
                 return std::pair(peak.k, peak.height);
             })
        .def("resolution", &DistanceSums::resolution)
        .def("blurs", &DistanceSums::blurs)
        .def("box_spectrum", [](const DistanceSums& sums) {
            std::vector<double> k;
            std::vector<double> values;
            for (const double sum : sums.spectrum) {
                k.push_back(static_cast<double>(k.size() + 1) *
                            BoxWaves(sums.box, sums.dim).unit());
                values.push_back(sum / sums.frames);
            }
            return std::pair(to_array(k), to_array(values));
        });
    py::class_<CorrelationSums>(module, "CorrelationSums")
        .def(py::init([](const ArraysByName& gathered) {
            CorrelationSums sums;
            sums.restore(saved_arrays_of(gathered));
            return sums;
        }))
        .def_readonly("distances", &CorrelationSums::distances)
        .def("reduced_to",
             [](const CorrelationSums& sums, const ArraysByName& some, const ArraysByName& all) {
                 return sums.reduced_to(sums_of(some), sums_of(all));
             })
        .def("block_spectrum",
             [](const CorrelationSums& sums, const Array& block, const Array& k) {
                 return to_array(sums.block_spectrum(flat(block), flat(k)));
             })
        .def("decay",
             [](const CorrelationSums& sums, double k) {
                 const CorrelationSums::Decay curve = sums.decay(k);
                 return std::pair(to_array(curve.lags), to_array(curve.shape));
             })
        .def("relaxation", &CorrelationSums::relaxation);
}

}  // namespace

void bind_correlations(py::module_& module) {
    bind_frames(module);
    bind_curves(module);
    bind_sums(module);
}

}  // namespace hcvm::bindings
