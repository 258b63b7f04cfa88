#include <algorithm>

#include "hcvm/model.hpp"
#include "hcvm/neighbors.hpp"
#include "neighbors/sums/fixed_point.hpp"

namespace hcvm {

void neighbor_sum(const StateView& state, double r0, double* sums, std::int64_t* counts,
                  int threads, std::size_t nearest) {
    validate(state);
    Model model;
    model.r0 = r0;
    model.nearest = nearest;
    std::copy_n(state.box.length.begin(), state.dim, model.box.length.begin());
    validate(model);
    const auto n = static_cast<Index>(state.n);
    const int dim = state.dim;

    // One buffer holds the positions until they are sorted, and then the sums.
    ColumnBuffer<double> work;
    ColumnBuffer<double> velocities;
    to_columns(state.positions, n, dim, work.reserve(n, dim));
    to_columns(state.velocities, n, dim, velocities.reserve(n, dim));
    for (int axis = 0; axis < dim; ++axis) {
        if (!model.box.is_periodic(axis)) continue;
        for (Index i = 0; i < n; ++i) model.box.wrap(axis, work.columns().axis[axis][i]);
    }
    CellList list(n, dim, r0, resolve_threads(threads), active_isa(), model.box, nearest);
    list.build(work.columns());

    Summation summation(list);
    sum_any_velocities(list, velocities.columns(), summation, work.columns());
    velocities.release();
    summation.load(1.0, [&](Index begin, Index end, const auto& values) {
        for (int axis = 0; axis < dim; ++axis) {
            std::fill(values.axis[axis] + begin, values.axis[axis] + end, 1);
        }
    });
    summation.for_each_chunk([&](Index begin, Index end, const auto& ones, int /*thread*/) {
        for (Index i = begin; i < end; ++i) {
            const std::size_t particle = list.order()[i];
            counts[particle] = static_cast<std::int64_t>(ones.axis[0][i - begin]);
            for (int axis = 0; axis < dim; ++axis) {
                sums[particle * dim + axis] = work.columns().axis[axis][i];
            }
        }
    });
}

}  // namespace hcvm
