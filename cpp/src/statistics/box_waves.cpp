#include "statistics/box_waves.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "statistics/ordered_tasks.hpp"

namespace hcvm::statistics {

BoxWaves::BoxWaves(const PeriodicBox& box, int dim) : dim_(dim) {
    const double longest = *std::max_element(&box.length[0], &box.length[0] + dim);
    unit_ = 2 * M_PI / longest;
    // No shell that can be asked for has a wave along an axis that is shorter still.
    for (int axis = 0; axis < dim; ++axis) units_[axis] = std::min(longest / box.length[axis], 1e8);
}

int BoxWaves::shell_of(const WaveNumbers& wave) const {
    double square = 0.0;
    for (int axis = 0; axis < dim_; ++axis) {
        square += (wave.along[axis] * units_[axis]) * (wave.along[axis] * units_[axis]);
    }
    return static_cast<int>(std::floor(std::min(std::sqrt(square), 1e9) + 0.5));
}

std::vector<WaveNumbers> BoxWaves::waves(int shell) const {
    const auto within = [&](int axis, double square) {
        return axis < dim_ ? static_cast<int>(std::sqrt(std::max(square, 0.0)) / units_[axis]) : 0;
    };
    const double inner = (shell - 0.5) * (shell - 0.5);
    const double outer = (shell + 0.5) * (shell + 0.5);
    std::vector<WaveNumbers> found;
    for (int z = -within(2, outer); z <= within(2, outer); ++z) {
        for (int y = -within(1, outer); y <= within(1, outer); ++y) {
            const double across =
                (y * units_[1]) * (y * units_[1]) + (z * units_[2]) * (z * units_[2]);
            for (int x = within(0, inner - across); x <= within(0, outer - across) + 1; ++x) {
                const bool first_of_two = x > 0 || y > 0 || (y == 0 && z > 0);
                if (first_of_two && shell_of({{x, y, z}}) == shell) found.push_back({{x, y, z}});
            }
        }
    }
    return found;
}

int BoxWaves::finest_shell(std::size_t n) const {
    auto in_cube = static_cast<double>(n);
    for (int axis = 0; axis < dim_; ++axis) in_cube *= units_[axis];
    const double along_longest = std::min(std::pow(in_cube, 1.0 / dim_), static_cast<double>(n));
    return std::max(4, static_cast<int>(along_longest / 2 + 1e-9));
}

std::vector<float> wave_amplitudes(const Fluctuations& frame,
                                   const std::vector<WaveNumbers>& waves) {
    // Few enough for sums in single precision.
    constexpr std::size_t particles_per_task = 4096;
    const StateView& state = frame.state();
    const int dim = state.dim;
    const std::size_t size = 2 * waves.size() * dim;
    WaveNumbers highest{};
    std::size_t room = 0;
    double per_side[3] = {};
    for (int axis = 0; axis < dim; ++axis) {
        for (const WaveNumbers& wave : waves) {
            highest.along[axis] = std::max(highest.along[axis], std::abs(wave.along[axis]));
        }
        room += 2 * float_lanes * (2 * highest.along[axis] + 1);
        per_side[axis] = 1 / state.box.length[axis];
    }
    const auto add_waves = active_float_kernels().add_waves;
    const auto compute = [&](std::size_t task, double* partial) {
        std::vector<float> scratch(room);
        std::vector<float> sums(size * float_lanes);
        const std::size_t end = std::min((task + 1) * particles_per_task, state.n);
        for (std::size_t first = task * particles_per_task; first < end; first += float_lanes) {
            WaveBatch batch{};
            std::size_t lane = 0;
            frame.visit(
                first, std::min(first + float_lanes, end), [&](const Vector& r, const Vector& phi) {
                    for (int axis = 0; axis < 3; ++axis) {
                        batch.turns[axis][lane] = static_cast<float>(r[axis] * per_side[axis]);
                        batch.phi[axis][lane] = static_cast<float>(phi[axis]);
                    }
                    ++lane;
                });
            add_waves(batch, dim, waves.data(), waves.size(), highest, scratch.data(), sums.data());
        }
        for (std::size_t i = 0; i < sums.size(); ++i) partial[i / float_lanes] += sums[i];
    };
    std::vector<double> total(size);
    const std::size_t tasks = (state.n + particles_per_task - 1) / particles_per_task;
    run_ordered({frame.threads(), {}}, tasks, size, compute,
                [&](std::size_t, const double* partial) {
                    for (std::size_t i = 0; i < size; ++i) total[i] += partial[i];
                });
    const double gain = 1 / std::sqrt(static_cast<double>(frame.size()));
    std::vector<float> amplitudes(size);
    for (std::size_t i = 0; i < size; ++i) amplitudes[i] = static_cast<float>(total[i] * gain);
    return amplitudes;
}

}  // namespace hcvm::statistics
