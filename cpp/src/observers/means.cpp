// Time means of the numbers that describe a whole swarm.

#include <limits>

#include "observers/kinds.hpp"
#include "observers/saving.hpp"
#include "statistics/fluctuations.hpp"

namespace hcvm {
namespace {

class Means : public Observer {
public:
    explicit Means(std::uint64_t every) : Observer(every) {}

private:
    enum Column { frames, polarization, radius, rotation, momentum_2, momentum_4, columns };

    void take(const Frame& frame) override {
        const statistics::Overview now = statistics::overview(frame.state, frame.threads);
        double* sums = blocks().sums("means", columns);
        if (now.rotation > 0 && unit_ == 0) unit_ = now.momentum / now.rotation;
        const double square = unit_ > 0 ? (now.momentum / unit_) * (now.momentum / unit_) : 0.0;
        sums[frames] += 1;
        sums[polarization] += now.polarization;
        sums[radius] += now.gyration_radius;
        sums[rotation] += now.rotation;
        sums[momentum_2] += square;
        sums[momentum_4] += square * square;
        blocks().end_frame();
    }

    Numbers evaluate(const Sums& all) const override {
        const std::vector<double>& sums = all.at("means");
        const auto mean = [&](Column column) { return sums.at(column) / sums.at(frames); };
        // In a box the swarm has no middle to measure from.
        const auto in_open_space = [&](double value) {
            return !box().is_open() ? std::numeric_limits<double>::quiet_NaN() : value;
        };
        const double ratio = mean(momentum_4) / (mean(momentum_2) * mean(momentum_2));
        return {{"polarization", mean(polarization)},
                {"gyration_radius", in_open_space(mean(radius))},
                {"rotation", in_open_space(mean(rotation))},
                {"rotation_ratio", in_open_space(ratio)}};
    }

    void save_own(SavedArrays& saved) const override { saved["unit"] = list_of({unit_}); }
    void restore_own(const SavedArrays& saved) override {
        unit_ = saved_values(saved, "unit", 1)[0];
    }

    double unit_ = 0.0;  ///< Of the angular momentum, so that its fourth power fits a double.
};

}  // namespace

std::unique_ptr<Observer> make_means(SettingsReader& settings) {
    return std::make_unique<Means>(settings.count("every", 0));
}

}  // namespace hcvm
