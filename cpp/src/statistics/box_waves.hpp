#pragma once

// The waves that fit a periodic box. Shell m has those whose wave vector's length rounds to m units
// of 2 pi / L, where L is the longest side.

#include <cstddef>
#include <vector>

#include "statistics/float_kernels.hpp"
#include "statistics/fluctuations.hpp"

namespace hcvm::statistics {

class BoxWaves {
public:
    /// The box must be periodic along all `dim` axes.
    BoxWaves(const PeriodicBox& box, int dim);

    /// The wavenumber of shell 1.
    double unit() const { return unit_; }
    int shell_of(const WaveNumbers& wave) const;
    /// A shell's waves, with one of each two opposite ones. It has at least one.
    std::vector<WaveNumbers> waves(int shell) const;
    /// The shell whose wavelength is two mean distances between `n` particles, and at least 4.
    int finest_shell(std::size_t n) const;

private:
    int dim_;
    double unit_;
    double units_[3] = {};  ///< Of one whole wave along each axis.
};

/// The sums of phi exp(i q . x) / sqrt(N) in single precision: for each wave and component, the
/// real and the imaginary part.
std::vector<float> wave_amplitudes(const Fluctuations& frame,
                                   const std::vector<WaveNumbers>& waves);

}  // namespace hcvm::statistics
