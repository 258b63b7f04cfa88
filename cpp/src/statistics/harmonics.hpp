#pragma once

// K(k |a - b|) is the sum over l and m of j_l(k |a|) Y_lm(a) j_l(k |b|) Y_lm(b), with Bessel
// functions and circular harmonics in 2D. So the sum of K(k r_ij) phi_i . phi_j between two frames
// is a dot product of their amplitudes, the sums of phi j_l Y_lm. These need no box, and so can be
// compared between frames of any size.

#include <cstddef>
#include <vector>

#include "statistics/float_kernels.hpp"
#include "statistics/fluctuations.hpp"
#include "statistics/lag_sums.hpp"

namespace hcvm::statistics {

/// In open space, shell j has the wavenumber 2^(j / 4).
inline constexpr int shells_per_octave = 4;
double wavenumber_of(int shell);

/// Finds the amplitudes of frames. It keeps tables and working memory, which change no result.
class Harmonics {
public:
    /// Sets the shells from `lowest` to `top`, each in the order of l, m and the component.
    void find(const Fluctuations& frame, int lowest, int top, Amplitudes& amplitudes);

private:
    void sort_into_batches(int dim, double spacing, std::size_t nodes);
    void sum_at_nodes(int dim, int degree, std::size_t nodes, std::size_t stride);
    void require_table(int dim, int degree, std::size_t nodes, std::size_t shells);

    /// j_l(k r) by l, radial node and shell from the top, for linear interpolation in r.
    struct RadialTable {
        int dim = 0;
        int degree = 0;
        std::size_t nodes = 0;
        std::size_t shells = 0;
        std::vector<float> values;
    };
    RadialTable table_;
    std::vector<float> factors_;  ///< Of the recurrence in l, up to the table's degree.

    std::vector<double> rows_;
    std::vector<float> radii_;
    std::vector<HarmonicBatch> batches_;
    std::vector<std::size_t> starts_;  ///< The first batch of each inner node, and then the end.
    std::vector<float> scratch_;
    std::vector<float> at_nodes_;   ///< By node, harmonic, and four components.
    std::vector<float> on_shells_;  ///< Likewise by shell, from the top.
};

}  // namespace hcvm::statistics
