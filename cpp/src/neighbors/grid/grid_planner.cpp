#include "neighbors/grid/grid_planner.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

namespace hcvm {
namespace {

// The densities, in particles per R0^dim, at which the next method wins, for 2D and 3D.
constexpr double density_for_dense[] = {0.55, 0.28};
constexpr double density_for_crowded[] = {60.0, 150.0};

/// The other particles that a sparse window should hold: most then fit one vector. A small
/// swarm does better with twice as many, which leave it hardly any walls.
constexpr double sparse_load = 22;

/// The other neighbours from which the dense method wins at any density.
constexpr double neighbors_for_dense[] = {3.0, 5.0};

constexpr int steps_per_plan = 64;

Index cell_count(Index n) {
    // Sparse windows then never overlap: see lay_out.
    Index cells = 128;
    while (cells < 0.75 * n) cells *= 2;
    return cells;
}

}  // namespace

GridPlanner::GridPlanner(Index n, int dim, double radius, const PeriodicBox& box)
    : n_(n),
      dim_(dim),
      radius_(radius),
      box_(box),
      cells_(cell_count(n)),
      measured_density_(-std::numeric_limits<double>::infinity()) {
    std::iota(plan_.grid.along, plan_.grid.along + 3, 0);
}

/// The region that holds most particles, from the quantiles of a sample, so outliers do not count.
GridPlanner::Bulk GridPlanner::find_bulk(const Columns<double>& positions) const {
    constexpr std::size_t most_samples = 256;
    std::array<double, most_samples> samples{};
    const std::size_t count = std::clamp<std::size_t>(n_ / 16, 16, most_samples);
    Bulk bulk{};
    for (int axis = 0; axis < dim_; ++axis) {
        for (std::size_t sample = 0; sample < count; ++sample) {
            // Uneven strides, which no lattice is in step with.
            const std::size_t place = sample * n_ + sample * sample * 2654435761U % n_;
            samples[sample] = positions.axis[axis][place / count];
        }
        double* low = samples.data() + count / 8;
        double* high = samples.data() + count - 1 - count / 8;
        std::nth_element(samples.data(), low, samples.data() + count);
        std::nth_element(low + 1, high, samples.data() + count);
        bulk.center[axis] = (*low + *high) / 2;
        bulk.extent[axis] = std::max(1.7 * (*high - *low), radius_) / radius_;
        if (bulk.extent[axis] * radius_ > box_.length[axis]) {
            bulk.center[axis] = 0;
            bulk.extent[axis] = box_.length[axis] / radius_;
        }
    }
    return bulk;
}

const GridPlan& GridPlanner::plan(const Columns<double>& positions) {
    if (steps_left_-- > 0) return plan_;
    steps_left_ = steps_per_plan;

    const Bulk bulk = find_bulk(positions);
    double mean_density = std::log2(n_);
    for (int axis = 0; axis < dim_; ++axis) mean_density -= std::log2(bulk.extent[axis]);
    planned_density_ = std::max(measured_density_, mean_density);
    // The windows of a small swarm reach beyond it, and measure less than its mean density.
    expected_density_ = std::isfinite(measured_density_) ? measured_density_ : mean_density;

    double along = 1.0;
    double across = 1.0;
    if (planned_density_ >= std::log2(density_for_crowded[dim_ - 2])) {
        plan_.method = Method::crowded;
    } else if (has_groups_ || planned_density_ >= std::log2(density_for_dense[dim_ - 2])) {
        plan_.method = Method::dense;
        // A block meets the fewest candidates if it is about a cube.
        const double block_volume = block_size * std::exp2(-planned_density_);
        across = std::max(1.0, 0.8 * std::pow(block_volume, 1.0 / dim_));
        const double block_length = block_volume / std::pow(across, dim_ - 1);
        along = block_length / 5;
        if (along < 1) along = 1 / std::min(std::round(1 / along), 8.0);
    } else {
        plan_.method = Method::sparse;
        const auto aim_at = [&](double load) {
            sparse_load_ = load;
            const double volume = std::log2(load) - planned_density_;
            // Tags tell little in a row over 16 times as wide as its window is long.
            const double length = std::exp2(volume / dim_) / std::pow(16, 1 - 1.0 / dim_);
            along = length < 3 ? 0.25 : length / 3;
            const double window = (2 * std::ceil(1 / along) + 1) * along;
            across = std::max(2.5, std::exp2((volume - std::log2(window)) / (dim_ - 1)));
        };
        aim_at(n_ < 1000 ? 2 * sparse_load : sparse_load);
        // A tag is then coarser than R0, and a whole clump may share one.
        if (across > 256) aim_at(sparse_load / 4);
    }
    plan_.compact = plan_.method == Method::crowded || mean_density > std::log2(n_) - 1;
    lay_out(bulk, {along, across, across});
    window_volume_ = std::log2((2 * plan_.grid.reach + 1) * along) + (dim_ - 1) * std::log2(across);
    return plan_;
}

void GridPlanner::lay_out(const Bulk& bulk, const double (&widths)[3]) {
    CellGrid& grid = plan_.grid;
    grid.cells = cells_;
    grid.reach = static_cast<Index>(std::ceil(1 / widths[0] - 1e-9));
    // Rows run along the longest side, so that few blocks straddle two. A near tie changes nothing,
    // because a new direction scatters the order.
    for (int axis = 1; axis < dim_; ++axis) {
        if (bulk.extent[grid.along[axis]] > 1.3 * bulk.extent[grid.along[0]]) {
            std::swap(grid.along[0], grid.along[axis]);
        }
    }
    double counts[3] = {1.0, 1.0, 1.0};
    for (int axis = 0; axis < dim_; ++axis) {
        // A little wider than asked, so that R0 with its margin still spans no further cell.
        double width = widths[axis] * (1 + 4 * cell_margin);
        const int space_axis = grid.along[axis];
        grid.origin[space_axis] = bulk.center[space_axis];
        const double length = box_.length[space_axis] / radius_;
        if (axis > 0 && plan_.method != Method::sparse && bulk.extent[space_axis] == length) {
            // Whole rows fill the box, so that none is thin.
            const double most = std::floor(length / (1 + 4 * cell_margin));
            const double rows = std::clamp(std::round(length / width), 1.0, most);
            width = length / rows * (1 + 0x1p-30);
            if (std::fmod(rows, 2) == 0) grid.origin[space_axis] = width * radius_ / 2;
        }
        grid.inverse_width[axis] = 1 / (width * radius_);
        if (axis == 1)
            grid.tag_reach = static_cast<Index>(std::ceil(256 * (1 / width + 2 * cell_margin)));
        counts[axis] = std::min<double>(bulk.extent[grid.along[axis]] / width + 3, cells_);
    }
    // Scale the bulk to the cells that there are. If they are too few, its longest sides wrap.
    const auto spare = [&] { return cells_ / (counts[0] * counts[1] * counts[2]); };
    while (spare() < 1) {
        int longest = 0;
        for (int axis = 1; axis < dim_; ++axis) {
            if (counts[axis] * widths[axis] > counts[longest] * widths[longest] &&
                counts[axis] > 3) {
                longest = axis;
            }
        }
        counts[longest] *= std::max(spare() * 0.999, 0.8);
    }
    const double growth = std::min(std::pow(spare(), 1.0 / dim_), 1.5);

    // Odd strides reach every key, even from a line of particles. The limits keep the four
    // windows of a sparse search, from overlapping.
    const auto odd = [](double count, Index least, Index most) {
        return static_cast<Index>(std::clamp<double>(count, least, most - 1)) | 1U;
    };
    grid.stride[0] = 1;
    grid.stride[1] = odd(counts[0] * growth,
                         plan_.method == Method::sparse ? 2 * grid.reach + 1 : 3, cells_ / 8);
    grid.stride[2] = odd(counts[1] * growth, 3, cells_ / 2 / grid.stride[1]) * grid.stride[1];
    grid.offset = cells_ / 2;
}

bool GridPlanner::accepts(double load) {
    // Some of the load may have wrapped round from elsewhere, and says nothing of the density.
    const double wrapped = (2.0 * plan_.grid.reach + 1) * n_ / cells_;
    measured_density_ = std::log2(std::max({load - wrapped, load / 4, 0.25})) - window_volume_;
    const double error = measured_density_ - planned_density_;
    if (error > 1) steps_left_ = 0;
    if (measured_density_ < expected_density_ - 1) steps_left_ = std::min(steps_left_, 4);
    const double affordable =
        plan_.method == Method::sparse ? 3 * sparse_load_ : 8 * density_for_crowded[dim_ - 2];
    return plan_.method == Method::crowded || load < affordable || error <= 1;
}

bool GridPlanner::wants_neighbors() const {
    return steps_left_ % (n_ < 4096 ? steps_per_plan : 16) == 0 &&
           measured_density_ < std::log2(2 * density_for_dense[dim_ - 2]);
}

void GridPlanner::note_neighbors(double neighbors) {
    const bool has_groups = neighbors > neighbors_for_dense[dim_ - 2] * (has_groups_ ? 0.8 : 1.0);
    if (has_groups != has_groups_) steps_left_ = 0;
    has_groups_ = has_groups;
}

}  // namespace hcvm
