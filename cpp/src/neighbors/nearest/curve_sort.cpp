#include "neighbors/nearest/curve_sort.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "neighbors/grid/subdivision.hpp"
#include "support/parallel.hpp"

namespace hcvm {
namespace {

/// A cell with more points is sorted again.
constexpr Index most_in_a_cell = 12;

/// From this length on, the threads share the sort of one stretch.
constexpr Index long_stretch = 16384;

/// Points within a smaller extent stay as they are: their squared distances are all zero.
constexpr double least_extent = 1e-170;

/// The curve of `levels` + 1, as 2^dim turned and mirrored copies of that of `levels`.
/// Each curve leads from the origin to the corner on the last axis.
std::vector<Index> doubled_curve(const std::vector<Index>& curve, int levels, int dim) {
    const auto gray = [](Index number) { return number ^ number >> 1; };
    const Index last = (Index{1} << levels) - 1;
    std::vector<Index> doubled(curve.size() << dim);
    for (Index visit = 0; visit < Index{1} << dim; ++visit) {
        const Index entry = visit == 0 ? 0 : gray((visit - 1) & ~1U);
        const int exit_axis = visit == 0 ? 0 : __builtin_ctz(~((visit - 1) | 1U)) % dim;
        for (Index cell = 0; cell < curve.size(); ++cell) {
            Index target = 0;
            for (int from = 0, axis = exit_axis; from < dim; ++from) {
                axis = axis + 1 == dim ? 0 : axis + 1;
                const Index within = (cell >> from * levels & last) ^ (entry >> axis & 1) * last;
                target |= (within | (gray(visit) >> axis & 1) << levels) << axis * (levels + 1);
            }
            doubled[target] = visit * curve.size() + curve[cell];
        }
    }
    return doubled;
}

template <int Dim>
void find_keys(const Columns<double>& points, Index begin, Index end, const Bounds bounds,
               double inverse_width, int levels, const Index* curve, Index* keys) {
    for (Index i = begin; i < end; ++i) {
        Index cell = 0;
        for (int axis = 0; axis < Dim; ++axis) {
            const double coordinate = (points.axis[axis][i] - bounds.low[axis]) * inverse_width;
            cell |= static_cast<std::int32_t>(coordinate) << axis * levels;
        }
        keys[i] = cell;
    }
    for (Index i = begin; i < end; ++i) keys[i] = curve[keys[i]];
}

}  // namespace

CurveSort::CurveSort(const SortKernels& kernels, Index n, int dim)
    : kernels_(kernels), n_(n), dim_(dim) {}

void CurveSort::release() {
    curves_.clear();
    workers_.clear();
}

/// Of the grid whose number of cells is nearest to `count`, and at most twice as large.
int CurveSort::levels_for(Index count) const {
    return std::max((32 - __builtin_clz(count)) / dim_, 1);
}

void CurveSort::sort(const Columns<double>& points, Index* order, int threads) {
    if (curves_.empty()) {
        std::vector<std::vector<Index>> curves = {{0}};
        for (int levels = 0; levels < levels_for(n_); ++levels) {
            curves.push_back(doubled_curve(curves.back(), levels, dim_));
        }
        curves_ = std::move(curves);
    }
    while (workers_.size() < static_cast<std::size_t>(threads)) workers_.emplace_back(kernels_);
    for (Worker& worker : workers_) worker.crowded.clear();

    Worker& first = workers_[0];
    if (!sort_into_cells(points, {0, n_}, order, first, threads)) std::iota(order, order + n_, 0);
    std::vector<Stretch> short_stretches;
    while (!first.crowded.empty()) {
        const Stretch stretch = first.crowded.back();
        first.crowded.pop_back();
        if (stretch.end - stretch.begin < long_stretch) {
            short_stretches.push_back(stretch);
        } else {
            refine(points, stretch, order, first, threads);
        }
    }
    parallel_for(threads, short_stretches.size(), [&](std::size_t task, int thread) {
        Worker& worker = workers_[thread];
        worker.crowded.push_back(short_stretches[task]);
        while (!worker.crowded.empty()) {
            const Stretch stretch = worker.crowded.back();
            worker.crowded.pop_back();
            refine(points, stretch, order, worker, 1);
        }
    });
}

/// Sorts the points of a stretch, which `points` and `order` hold from their first entry on, and
/// adds its crowded cells to the worker's. Returns false, and does neither, if they are one site.
bool CurveSort::sort_into_cells(const Columns<double>& points, Stretch stretch, Index* order,
                                Worker& worker, int threads) const {
    const Index count = stretch.end - stretch.begin;
    threads = std::clamp<int>(count / 2048, 1, threads);
    const Bounds bounds = bounds_of(kernels_, dim_, points, 0, count, threads);
    double extent = 0.0;
    for (int axis = 0; axis < dim_; ++axis) {
        extent = std::max(extent, bounds.high[axis] - bounds.low[axis]);
    }
    if (extent < least_extent) return false;

    const int levels = levels_for(count);
    const std::vector<Index>& curve = curves_[levels];
    const auto cells = static_cast<Index>(curve.size());
    // A little less, so that the highest point stays in the last cell.
    const double inverse_width = (1 << levels) * (1 - 0x1p-20) / extent;
    Index* keys = worker.keys.reserve(count);
    Index* starts = worker.starts.reserve(cells + 1);
    parallel_chunks(threads, count, 1024, [&](Index begin, Index end, int /*thread*/) {
        (dim_ == 2 ? find_keys<2> : find_keys<3>)(points, begin, end, bounds, inverse_width, levels,
                                                  curve.data(), keys);
    });
    worker.sorter.sort(keys, count, cells, starts, order, threads);
    for (Index cell = 0; cell < cells; ++cell) {
        if (starts[cell + 1] - starts[cell] <= most_in_a_cell) continue;
        worker.crowded.push_back({stretch.begin + starts[cell], stretch.begin + starts[cell + 1]});
    }
    return true;
}

/// Sorts a stretch of `order` again.
void CurveSort::refine(const Columns<double>& points, Stretch stretch, Index* order, Worker& worker,
                       int threads) const {
    const Index count = stretch.end - stretch.begin;
    Index* places = order + stretch.begin;
    const Columns<double>& own = worker.points.reserve(count, dim_);
    Index* sorted = worker.order.reserve(count);
    const auto for_each = [&](const auto& body) {
        parallel_chunks(threads, count, 1024, [&](Index begin, Index end, int /*thread*/) {
            for (Index i = begin; i < end; ++i) body(i);
        });
    };
    for_each([&](Index i) {
        for (int axis = 0; axis < dim_; ++axis) own.axis[axis][i] = points.axis[axis][places[i]];
    });
    if (!sort_into_cells(own, stretch, sorted, worker, threads)) return;
    for_each([&](Index i) { sorted[i] = places[sorted[i]]; });
    std::copy_n(sorted, count, places);
}

}  // namespace hcvm
