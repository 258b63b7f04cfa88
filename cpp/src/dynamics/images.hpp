#pragma once

#include <vector>

#include "dynamics/kernels.hpp"
#include "hcvm/state.hpp"
#include "support/buffer.hpp"

namespace hcvm {

/// Keeps particles in a periodic box, and counts each one's net crossings of its faces.
/// The counts are stored by id, so the sort never moves them. Without a box it holds nothing.
class Images {
public:
    /// Starts from the images of `state`, which has this box or none. `box` is open beyond the
    /// state's axes.
    Images(const PeriodicBox& box, const StateView& state, int threads, Isa isa);

    /// Wraps `count` particles, at most a chunk, into the box.
    void wrap(const Particles& particles, Index count, int thread);

    /// The centre of mass of the unwrapped positions, less that of the wrapped ones.
    std::array<double, 3> mean_shift() const;

    /// Writes a row-major n x dim array, in the order given.
    void copy_to(double* images) const;

    const PeriodicBox& box() const { return box_; }

private:
    /// The crossings that one thread has seen.
    struct alignas(64) Crossings {
        double net[3];
        double all;
    };

    PeriodicBox box_;
    std::size_t n_;
    int dim_;
    Index (*find_outside_)(const double* x, Index count, double half, Index* places);
    Buffer<double> images_;
    std::vector<Crossings> crossings_;
};

/// As `Images::mean_shift`, for the images of a state.
std::array<double, 3> mean_shift(const StateView& state);

}  // namespace hcvm
