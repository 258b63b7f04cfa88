#include "neighbors/grid/cell_list.hpp"

#include <algorithm>
#include <atomic>
#include <numeric>

namespace hcvm {
namespace {

/// The threads that a swarm keeps busy. Most of what they lose is in the memory that they pass to
/// each other, which a cheap method makes up for only in a larger swarm.
Index threads_that_pay(Index n, Method method, bool on_sites) {
    if (method == Method::everyone) return n < 32768 ? 1 : n / 4096;
    if (method == Method::crowded && on_sites) return n < 16384 ? 1 : n / 4096;
    const Index least = method == Method::sparse ? 20000 : method == Method::dense ? 6144 : 4096;
    return n < least ? 1 : n / 1536;
}

/// No two points within `max_component` are this far apart.
constexpr double beyond_any_distance_squared = 1e302;

/// The sparse search reads this far past the last particle.
constexpr Index overhang = 128;

Levels levels_over(Index n) {
    Levels levels{};
    levels.count[0] = n;
    Index used = 0;
    do {
        const int level = ++levels.top;
        levels.first[level] = used;
        const Index width = level == 1 ? block_size : node_children;
        levels.count[level] = (levels.count[level - 1] + width - 1) / width;
        used += round_up(levels.count[level], node_children);
    } while (levels.count[levels.top] > 1);
    return levels;
}

}  // namespace

CellList::CellList(Index n, int dim, double radius, int threads, Isa isa, const PeriodicBox& box,
                   std::size_t nearest)
    : dim_(dim),
      most_threads_(threads),
      isa_(isa),
      kernels_(HCVM_FOR_ISA(isa, sort_kernels)(dim)),
      planner_(n, dim, nearest > 0 ? unbounded : radius, box),
      sorter_(kernels_),
      subdivision_(kernels_, dim) {
    // Whoever seeks all the others as its nearest has an infinite radius.
    if (nearest > 0) radius = unbounded;
    cells_.n = n;
    cells_.radius_squared = radius * radius;
    cells_.inverse_radius = 1 / radius;
    cells_.reach = radius * (1 + 0x1p-40);
    double longest = 0.0;
    for (int axis = 0; axis < dim; ++axis) {
        cells_.box_length[axis] = box.length[axis];
        if (!box.is_periodic(axis) || radius == unbounded) continue;
        cells_.periodic = true;
        // The gap of a pair across a face is rounded at the size of the box.
        cells_.face_depth[axis] = cells_.reach + 0x1p-49 * box.length[axis];
        longest = std::max(longest, box.length[axis]);
    }
    cells_.shift_rounding = static_cast<float>(std::min(0x1p-24 * longest / radius, 0x1p100));
    cells_.levels = levels_over(n);
    use(Method::everyone);
    if (nearest > 0 && nearest < n - 1) {
        cells_.method = Method::nearest;
        threads_ = nearest_.emplace(n, dim, nearest, box, threads, isa).threads();
    }
}

void CellList::release() {
    keys_.release();
    order_.release();
    starts_.release();
    positions_.release();
    rough_.release();
    tags_.release();
    low_.release();
    high_.release();
    subdivision_.release();
    if (nearest_) nearest_->release();
}

Index CellList::node_count() const {
    const bool used = cells_.method == Method::everyone || cells_.method == Method::crowded;
    return used ? cells_.levels.first[cells_.levels.top] + node_children : 0;
}

void CellList::build(const Columns<double>& positions, const Index* ids) {
    order_.reserve(cells_.n);
    cells_.positions = positions_.reserve(cells_.n + overhang, dim_);
    if (nearest_) return nearest_->build(positions, ids, order_.data(), cells_.positions);
    if (cells_.n <= most_for_all_pairs) return keep_order(positions, Method::all_pairs);
    if (cells_.radius_squared > beyond_any_distance_squared) {
        return keep_order(positions, Method::everyone);
    }
    // Each refusal at least doubles the planned density, and a crowded plan is never refused.
    do {
        const GridPlan& plan = planner_.plan(positions);
        if (plan.compact && all_within_radius(positions)) {
            return keep_order(positions, Method::everyone);
        }
        sort(positions, plan);
    } while (planner_.wants_load() && !planner_.accepts(measure_load()));
    if (planner_.wants_neighbors()) planner_.note_neighbors(measure_neighbors(positions));
    gather(positions);
    if (cells_.method == Method::crowded) build_hierarchy(positions);
}

bool CellList::all_within_radius(const Columns<double>& positions) const {
    const Bounds bounds = bounds_of(kernels_, dim_, positions, 0, cells_.n, threads_);
    double center[3] = {};
    double diagonal_squared = 0.0;
    for (int axis = 0; axis < dim_; ++axis) {
        const double side = bounds.high[axis] - bounds.low[axis];
        if (side * side >= cells_.radius_squared) return false;
        diagonal_squared += side * side;
        center[axis] = bounds.low[axis] + side / 2;
    }
    if (diagonal_squared < cells_.radius_squared) return true;

    // A round cloud leaves the corners of its bounds empty. The margin is far above any rounding.
    const double limit = cells_.radius_squared / 4 * (1 - 0x1p-40);
    std::atomic<bool> within{true};
    for_each_stretch([&](Index begin, Index end) {
        if (within &&
            kernels_.farthest(positions, begin, std::min(end, cells_.n), center) >= limit) {
            within = false;
        }
    });
    return within;
}

void CellList::use(Method method) {
    cells_.method = method;
    if (method == Method::sparse) {
        cells_.tags = tags_.reserve(cells_.n + overhang, dim_);
    } else if (method != Method::everyone) {
        cells_.rough = rough_.reserve(cells_.n, dim_);
        for (int axis = 0; axis < dim_; ++axis) {
            cells_.rough.axis[axis][round_up(cells_.n, block_size)] = beyond_any_rough;
        }
    }
    threads_ = std::min<Index>(threads_that_pay(cells_.n, method, on_sites_), most_threads_);
}

void CellList::keep_order(const Columns<double>& positions, Method method) {
    use(method);
    Index* order = order_.data();
    for_each_stretch([&](Index begin, Index end) {
        const Index stop = std::min(end, cells_.n);
        std::iota(order + begin, order + stop, begin);
        std::fill(order + stop, order + end, stop - 1);
        for (int axis = 0; axis < dim_; ++axis) {
            const double* from = positions.axis[axis];
            double* to = cells_.positions.axis[axis];
            std::copy(from + begin, from + stop, to + begin);
            std::fill(to + stop, to + end, from[stop - 1]);
        }
        if (method == Method::all_pairs) kernels_.roughen(cells_, begin, end);
    });
}

void CellList::find_rough_inner() {
    // The steps from a position to its rough one are monotonic.
    const auto roughly = [&](int axis, double x) {
        const double rough = (x - cells_.grid.origin[axis]) * cells_.inverse_radius;
        return static_cast<float>(std::clamp(rough, -largest_rough, largest_rough));
    };
    for (int axis = 0; axis < dim_; ++axis) {
        const double inner = cells_.box_length[axis] / 2 - cells_.face_depth[axis];
        cells_.rough_inner_low[axis] = roughly(axis, -inner);
        cells_.rough_inner_high[axis] = roughly(axis, inner);
    }
}

void CellList::sort(const Columns<double>& positions, const GridPlan& plan) {
    const Index n = cells_.n;
    Index* keys = keys_.reserve(n);
    Index* starts = starts_.reserve(plan.grid.cells + 1);
    use(plan.method);
    cells_.grid = plan.grid;
    cells_.starts = starts;
    cells_.keys = keys;
    cells_.order = order_.data();
    if (cells_.periodic) find_rough_inner();
    for_each_stretch([&](Index begin, Index end) {
        kernels_.keys(plan.grid, positions, begin, std::min(end, n), keys);
    });
    sorter_.sort(keys, n, plan.grid.cells, starts, order_.data(), threads_);
}

/// The mean of `count(i, begin, end)` over every `stride`-th sorted particle i, where [begin, end)
/// are those within `reach` cells along the row.
template <class Count>
double CellList::mean_over_windows(Index stride, const Count& count) const {
    const Index samples = cells_.n / stride;
    const CellGrid& grid = cells_.grid;
    std::atomic<std::uint64_t> total{0};
    parallel_chunks(threads_, samples, 64, [&](Index begin, Index end, int /*thread*/) {
        std::uint64_t sum = 0;
        for (Index sample = begin; sample < end; ++sample) {
            const Index i = sample * stride + stride / 2;
            const Index key = keys_.data()[order_.data()[i]];
            sum += count(i, cells_.starts[key - std::min(key, grid.reach)],
                         cells_.starts[std::min(key + grid.reach + 1, grid.cells)]);
        }
        total += sum;
    });
    return static_cast<double>(total) / samples;
}

double CellList::measure_load() const {
    // Every crowded cell is among the samples.
    return mean_over_windows(std::clamp<Index>(cells_.n / 32, 1, 128),
                             [](Index /*i*/, Index begin, Index end) { return end - begin - 1; });
}

double CellList::measure_neighbors(const Columns<double>& positions) const {
    constexpr Index most = 16;
    return mean_over_windows(std::max(std::clamp<Index>(cells_.n / 32, 1, 128), cells_.n / 1024),
                             [&](Index i, Index begin, Index end) {
                                 Index near = 0;
                                 for (Index j = std::max(begin, i - std::min(i, most));
                                      j < std::min(end, i + most); ++j) {
                                     double squared = 0.0;
                                     for (int axis = 0; axis < dim_; ++axis) {
                                         const double gap = positions.axis[axis][order()[j]] -
                                                            positions.axis[axis][order()[i]];
                                         squared += gap * gap;
                                     }
                                     near += squared < cells_.radius_squared ? 1 : 0;
                                 }
                                 return near - 1;
                             });
}

void CellList::gather(const Columns<double>& positions) {
    Index* order = order_.data();
    std::fill(order + cells_.n, order + round_up(cells_.n, block_size), order[cells_.n - 1]);
    for_each_stretch([&](Index begin, Index end) {
        kernels_.gather(positions, order, begin, end, cells_.positions);
        if (cells_.method == Method::sparse) kernels_.tag(cells_, begin, end);
        if (cells_.method == Method::dense) kernels_.roughen(cells_, begin, end);
    });
}

void CellList::build_hierarchy(const Columns<double>& positions) {
    const Subdivision::Sorted sorted = {positions, order_.data(), keys_.data()};
    on_sites_ = subdivision_.subdivide(cells_, sorted, threads_) > cells_.n / 2;
    const auto padded = static_cast<Index>(round_up(cells_.n, block_size));
    Index* order = order_.data();
    std::fill(order + cells_.n, order + padded, order[cells_.n - 1]);
    kernels_.gather(positions, order, cells_.n, padded, cells_.positions);
    for_each_stretch([&](Index begin, Index end) { kernels_.roughen(cells_, begin, end); });

    cells_.low = low_.reserve(node_count(), dim_);
    cells_.high = high_.reserve(node_count(), dim_);
    // Nodes past the end of a level have empty bounds, far from everything.
    const Levels& levels = cells_.levels;
    for (int level = 1; level <= levels.top; ++level) {
        const Index from = levels.first[level] + levels.count[level];
        const std::size_t spare = round_up(from, node_children) - from;
        for (int axis = 0; axis < dim_; ++axis) {
            std::fill_n(cells_.low.axis[axis] + from, spare, 1e300);
            std::fill_n(cells_.high.axis[axis] + from, spare, -1e300);
        }
    }
    for_each_node([&](int level, Index begin, Index end) {
        kernels_.node_bounds(cells_, level, begin, end);
    });
}

}  // namespace hcvm
