#include "neighbors/grid/subdivision.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "neighbors/grid/hilbert.hpp"
#include "support/parallel.hpp"

namespace hcvm {
namespace {

/// A cell or part with more particles than this is subdivided.
constexpr Index crowd = 32;

constexpr Index task_size = 4096;

/// A grid of 2^hilbert_bits cubic cells over some bounds.
CellGrid grid_over(const Bounds& bounds, double extent, int dim) {
    const Index side = Index{1} << (hilbert_bits / dim);
    CellGrid grid{};
    grid.cells = Index{1} << hilbert_bits;
    for (int axis = 0; axis < dim; ++axis) {
        grid.along[axis] = axis;
        // Cells are centred on whole coordinates.
        const double width = extent / (side - 0.125);
        grid.origin[axis] = bounds.low[axis] + 0.4375 * width;
        grid.inverse_width[axis] = 1 / width;
        grid.stride[axis] = axis == 0 ? 1 : grid.stride[axis - 1] * side;
    }
    return grid;
}

}  // namespace

Bounds bounds_of(const SortKernels& kernels, int dim, const Columns<double>& points, Index begin,
                 Index end, int threads) {
    if (threads == 1) return kernels.bounds(points, begin, end);
    std::vector<Bounds> parts(threads, kernels.bounds(points, begin, begin + 1));
    const auto widen = [dim](Bounds& bounds, const Bounds& other) {
        for (int axis = 0; axis < dim; ++axis) {
            bounds.low[axis] = std::min(bounds.low[axis], other.low[axis]);
            bounds.high[axis] = std::max(bounds.high[axis], other.high[axis]);
        }
    };
    parallel_chunks(threads, end - begin, task_size, [&](Index from, Index to, int thread) {
        widen(parts[thread], kernels.bounds(points, begin + from, begin + to));
    });
    for (const Bounds& bounds : parts) widen(parts[0], bounds);
    return parts[0];
}

Subdivision::Subdivision(const SortKernels& kernels, int dim) : kernels_(kernels), dim_(dim) {}

std::vector<Subdivision::Range> Subdivision::crowded_cells(const Cells& cells, const Sorted& sorted,
                                                           int threads) {
    // A crowded cell holds a multiple of `crowd`. The first such place speaks for it.
    std::vector<std::vector<Range>> found(threads);
    parallel_chunks(threads, cells.n, 4 * task_size, [&](Index begin, Index end, int thread) {
        for (Index i = begin; i < end; i += crowd) {
            const Index key = sorted.keys[sorted.order[i]];
            const Range cell = {cells.starts[key], cells.starts[key + 1]};
            if (cell.end - cell.begin > crowd && i < cell.begin + crowd) {
                found[thread].push_back(cell);
            }
        }
    });
    std::vector<Range> ranges;
    for (const auto& some : found) ranges.insert(ranges.end(), some.begin(), some.end());
    return ranges;
}

Index Subdivision::subdivide(const Cells& cells, const Sorted& sorted, int threads) {
    while (workers_.size() < static_cast<std::size_t>(threads))
        workers_.push_back({KeySort(kernels_), {}, {}, 0});
    places_.reserve(cells.n);
    std::vector<Range> ranges = crowded_cells(cells, sorted, threads);

    // All threads share a range that would keep one of them too long.
    const Index large = threads == 1 ? cells.n : std::max(cells.n / (4 * threads), 2 * task_size);
    std::vector<Range> small;
    while (!ranges.empty()) {
        const Range range = ranges.back();
        ranges.pop_back();
        if (range.end - range.begin > large) {
            split(cells, sorted, range, threads, workers_[0], ranges);
        } else {
            small.push_back(range);
        }
    }
    parallel_for(threads, small.size(), [&](std::size_t task, int thread) {
        Worker& worker = workers_[thread];
        worker.pending.assign(1, small[small.size() - 1 - task]);
        while (!worker.pending.empty()) {
            const Range range = worker.pending.back();
            worker.pending.pop_back();
            split(cells, sorted, range, 1, worker, worker.pending);
        }
    });
    Index on_sites = 0;
    for (Worker& worker : workers_) on_sites += std::exchange(worker.on_sites, 0);
    return on_sites;
}

void Subdivision::split(const Cells& cells, const Sorted& sorted, Range range, int threads,
                        Worker& worker, std::vector<Range>& crowded_parts) {
    const Index count = range.end - range.begin;
    const Bounds bounds =
        bounds_of(kernels_, dim_, cells.positions, range.begin, range.end, threads);
    double extent = 0.0;
    for (int axis = 0; axis < dim_; ++axis)
        extent = std::max(extent, bounds.high[axis] - bounds.low[axis]);
    // A site, perhaps blurred by rounding: it lies wholly inside or outside of nearly any sphere.
    if (extent * extent <= 0x1p-64 * cells.radius_squared) {
        worker.on_sites += count;
        return;
    }

    const CellGrid grid = grid_over(bounds, extent, dim_);
    const HilbertTable& curve = hilbert_table(dim_);
    const int bits = std::min(32 - __builtin_clz(count), hilbert_bits);
    const auto in_parallel = [&](auto body) {
        parallel_chunks(threads, count, task_size, [&](Index from, Index to, int /*thread*/) {
            body(range.begin + from, range.begin + to);
        });
    };
    Index* keys = sorted.keys;
    Index* order = sorted.order;
    in_parallel([&](Index begin, Index end) {
        kernels_.keys(grid, cells.positions, begin, end, keys);
        for (Index i = begin; i < end; ++i) keys[i] = curve[keys[i]] >> (hilbert_bits - bits);
    });
    const Index parts = Index{1} << bits;
    worker.starts.resize(curve.size() + 1);
    Index* places = places_.data();
    worker.sorter.sort(keys + range.begin, count, parts, worker.starts.data(), places + range.begin,
                       threads);
    in_parallel([&](Index begin, Index end) {
        for (Index i = begin; i < end; ++i) keys[i] = order[range.begin + places[i]];
    });
    in_parallel([&](Index begin, Index end) {
        std::copy(keys + begin, keys + end, order + begin);
        kernels_.gather(sorted.source, order, begin, end, cells.positions);
    });

    for (Index part = 0; part < parts; ++part) {
        const Index size = worker.starts[part + 1] - worker.starts[part];
        const Index begin = range.begin + worker.starts[part];
        // Rounding can defeat bounds a few ulps wide, which must not come back whole.
        if (size > crowd && size < count) crowded_parts.push_back({begin, begin + size});
    }
}

}  // namespace hcvm
