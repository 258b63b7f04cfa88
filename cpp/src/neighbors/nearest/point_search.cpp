#include "neighbors/nearest/point_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hcvm {
namespace {

constexpr auto farther = [](const auto& a, const auto& b) { return b.entry < a.entry; };

}  // namespace

void PointSearch::sum(const NearestTree& tree, int dim, const Summands& summands,
                      const Index* particles, Index count, Index begin,
                      const Columns<double>& sums) {
    Point searched{};
    std::int64_t first_k[3] = {};
    for (Index i = 0; i < count; ++i) {
        const Index particle = particles[i];
        Point point{};
        for (int axis = 0; axis < dim; ++axis) point[axis] = tree.positions.axis[axis][particle];
        // The particles of a site follow each other, and share one search.
        if (i == 0 || point != searched) {
            find(tree, dim, searched = point);
            for (int axis = 0; axis < dim; ++axis) {
                first_k[axis] = 0;
                for (Index j = 0; j < tree.nearest; ++j) {
                    first_k[axis] += summands.values.axis[axis][found_[j].place];
                }
            }
        }
        // The particle counts even where k + 1 others of lower ids share its place.
        const bool found_itself = Entry{0.0, tree.ids[particle], particle} < found_.back();
        const Index last = found_itself ? found_.back().place : particle;
        for (int axis = 0; axis < dim; ++axis) {
            const std::int64_t sum = first_k[axis] + summands.values.axis[axis][last];
            sums.axis[axis][particle - begin] = static_cast<double>(sum) * summands.unit;
        }
    }
}

void PointSearch::find(const NearestTree& tree, int dim, const Point& point) {
    const std::size_t wanted = std::size_t{tree.nearest} + 1;
    limit_ = {std::numeric_limits<double>::infinity(), 0, 0};
    found_.clear();
    queue_.clear();
    queue_children(tree, dim, point, tree.top, 0);
    // Selecting only when the list has doubled keeps the cost linear in k.
    std::size_t full = wanted;
    while (!queue_.empty() && queue_.front().entry < limit_) {
        std::pop_heap(queue_.begin(), queue_.end(), farther);
        const Node node = queue_.back();
        queue_.pop_back();
        if (node.level > 0) {
            queue_children(tree, dim, point, node.level - 1, node.entry.place);
            continue;
        }
        take_leaf(tree, dim, point, node.entry.place);
        if (found_.size() >= full) {
            keep_nearest(wanted);
            full = 2 * wanted;
        }
    }
    keep_nearest(wanted);
}

void PointSearch::queue_children(const NearestTree& tree, int dim, const Point& point, int level,
                                 Index parent) {
    const Siblings& nodes = tree.levels[level][parent];
    double squared[branching] = {};
    for (int axis = 0; axis < dim; ++axis) {
        for (Index child = 0; child < branching; ++child) {
            const double below = nodes.low[axis][child] - point[axis];
            const double above = point[axis] - nodes.high[axis][child];
            const double near = std::max(std::max(below, above), 0.0);
            const double gap = std::min(near, tree.length[axis] + std::min(below, above));
            squared[child] += gap * gap;
        }
    }
    for (Index child = 0; child < branching; ++child) {
        const Entry entry = {squared[child], nodes.lowest_id[child], parent * branching + child};
        if (!(entry < limit_)) continue;
        queue_.push_back({entry, level});
        std::push_heap(queue_.begin(), queue_.end(), farther);
    }
}

void PointSearch::take_leaf(const NearestTree& tree, int dim, const Point& point, Index leaf) {
    const Index first = leaf * branching;
    double squared[branching] = {};
    for (int axis = 0; axis < dim; ++axis) {
        for (Index i = 0; i < branching; ++i) {
            const double direct = std::abs(tree.positions.axis[axis][first + i] - point[axis]);
            const double gap = std::min(direct, tree.length[axis] - direct);
            squared[i] += gap * gap;
        }
    }
    for (Index i = 0; i < std::min(branching, tree.n - first); ++i) {
        const Entry entry = {squared[i], tree.ids[first + i], first + i};
        if (entry < limit_) found_.push_back(entry);
    }
}

void PointSearch::keep_nearest(std::size_t count) {
    std::nth_element(found_.begin(), found_.begin() + (count - 1), found_.end());
    found_.resize(count);
    limit_ = found_.back();
}

}  // namespace hcvm
