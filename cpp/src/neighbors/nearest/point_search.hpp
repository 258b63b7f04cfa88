#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "neighbors/nearest/tree.hpp"

namespace hcvm {

/// Seeks the neighbours of one particle at a time, by the definition: distance first, and then id.
///
/// It opens the nodes in that same order, so neither ties nor any shape of the swarm mislead it.
/// It settles what the kernels leave unsettled.
class alignas(64) PointSearch {
public:
    /// Writes the neighbour sums of `count` sorted particles: that of i to sums[i - begin].
    void sum(const NearestTree& tree, int dim, const Summands& summands, const Index* particles,
             Index count, Index begin, const Columns<double>& sums);

private:
    using Point = std::array<double, 3>;

    /// A particle, or a node with the least distance and the lowest id of its particles.
    struct Entry {
        double squared;
        Index id;
        Index place;
        bool operator<(const Entry& other) const {
            return squared < other.squared || (squared == other.squared && id < other.id);
        }
    };

    struct Node {
        Entry entry;
        int level;
    };

    void find(const NearestTree& tree, int dim, const Point& point);
    void queue_children(const NearestTree& tree, int dim, const Point& point, int level,
                        Index parent);
    void take_leaf(const NearestTree& tree, int dim, const Point& point, Index leaf);
    void keep_nearest(std::size_t count);

    std::vector<Node> queue_;  ///< A heap, with the nearest node on top.
    std::vector<Entry>
        found_;      ///< At the end, the k + 1 nearest the point, with the farthest last.
    Entry limit_{};  ///< Nothing beyond it can be among them.
};

}  // namespace hcvm
