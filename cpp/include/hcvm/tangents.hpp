#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "hcvm/simulation.hpp"

namespace hcvm {

class Tangents;

/// Tangent vectors, and where the logarithms of their growth add up.
struct TangentGrowth {
    Tangents* tangents = nullptr;
    double* log_growth = nullptr;
};

/// Tangent vectors that travel with a simulation, for Benettin's method.
///
/// They follow the exact derivative of each step, with its neighbour sets and its noise
/// held fixed. The simulation must outlive them, and advance only through them meanwhile.
class Tangents {
public:
    /// Starts `count` orthonormal vectors, drawn from the simulation's seed. Throws
    /// std::invalid_argument if they exceed (2d - 1) N, the rank of a step.
    Tangents(Simulation& simulation, std::size_t count);
    Tangents(Tangents&&) noexcept;
    Tangents& operator=(Tangents&&) noexcept;
    ~Tangents();

    /// Advances the simulation to the same bits as its own `advance`, and keeps the vectors
    /// orthonormal by a QR decomposition after each step. Adds each step's log R_ii to
    /// `log_growth[i]`: minus infinity if the step left of vector i no more than rounding noise.
    void advance(std::uint64_t steps, double* log_growth);

    /// As `advance`, for several sets of vectors, at least one, that travel with one simulation.
    static void advance_together(std::uint64_t steps, const std::vector<TangentGrowth>& sets);

    /// `save` writes `saved_size()` numbers. From them, `restore` continues to the same bits in
    /// vectors of the same count, whose simulation has the same state and step.
    std::size_t saved_size() const;
    void save(double* values) const;
    void restore(const double* values);

    /// Writes vector `index`, of unit length, to two row-major n x dim arrays.
    void copy_vector(std::size_t index, double* positions, double* velocities) const;

private:
    class Flow;
    std::unique_ptr<Flow> flow_;
};

}  // namespace hcvm
