#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace hcvm {

/// A value for every step number, with the same bits on every processor.
class Schedule {
public:
    /// One number for each axis. A parameter that is one number takes the first.
    using Value = std::array<double, 3>;

    /// Linear between the given steps, and constant before and after them. With `repeat` it goes
    /// back from the last step to the first. Throws std::invalid_argument unless the steps rise,
    /// and each has a value of at most 1e100 in magnitude.
    Schedule(std::vector<std::uint64_t> steps, std::vector<Value> values, bool repeat = false);

    /// mean + amplitude sin(2 pi step / period).
    static Schedule sine(const Value& amplitude, std::uint64_t period, const Value& mean = {});

    Value operator()(std::uint64_t step) const;

    /// No value lies outside these.
    Value lowest() const;
    Value highest() const;

private:
    Value between_steps(std::uint64_t step) const;

    std::vector<std::uint64_t> steps_;
    std::vector<Value> values_;
    bool repeat_;
    Value amplitude_{};  ///< Of a sine about those values.
    std::uint64_t period_ = 0;
};

}  // namespace hcvm
