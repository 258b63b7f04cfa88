#pragma once

#include "hcvm/box.hpp"
#include "neighbors/cells.hpp"

namespace hcvm {

struct GridPlan {
    Method method = Method::dense;
    CellGrid grid{};
    bool compact = false;  ///< Whether the whole swarm may well lie within R0.
};

/// Chooses the grid and the method from the density that the particles see around them, which it
/// measures after each sort. The choice sets the cost of a step, and never its result.
class GridPlanner {
public:
    GridPlanner(Index n, int dim, double radius, const PeriodicBox& box);

    /// The number of cells, which is the same in every plan.
    Index cells() const { return cells_; }

    /// The plan for these positions: the last one, unless it has gone stale.
    const GridPlan& plan(const Columns<double>& positions);

    /// Whether it is time for `accepts`. A few steps on a stale plan cost a tiny swarm little.
    bool wants_load() const { return n_ > 256 || steps_left_ % 4 == 0; }

    /// Takes note of the mean number of other particles within `reach` cells along x of each.
    /// Returns false if they are so many that a new plan and a second sort will pay.
    bool accepts(double load);

    /// Whether it is time for `note_neighbors`.
    bool wants_neighbors() const;

    /// Takes note of the mean number of those others that lie within R0. Small groups far apart
    /// have a low density, and yet too many neighbours for the sparse method.
    void note_neighbors(double neighbors);

private:
    struct Bulk {
        double center[3];
        double extent[3];
    };

    Bulk find_bulk(const Columns<double>& positions) const;
    void lay_out(const Bulk& bulk, const double (&widths)[3]);

    Index n_;
    int dim_;
    double radius_;
    PeriodicBox box_;
    Index cells_;
    GridPlan plan_;
    int steps_left_ = 0;
    bool has_groups_ = false;   ///< Whether the neighbours are too many for the sparse method.
    double sparse_load_ = 0.0;  ///< What the sparse plan aims at.
    // Base-2 logarithms, in units of R0, because the values themselves could overflow.
    double planned_density_ = 0.0;
    double expected_density_ = 0.0;
    double measured_density_;
    double window_volume_ = 0.0;
};

}  // namespace hcvm
