#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace hcvm {

/// A row-major array of numbers.
struct NumberArray {
    std::vector<std::size_t> shape;
    std::vector<double> values;
};

/// Arrays by name: the form in which an observer is saved.
using SavedArrays = std::map<std::string, NumberArray, std::less<>>;

/// Lists of sums by name.
using Sums = std::map<std::string, std::vector<double>, std::less<>>;

/// A series of any length, as its sums over a bounded number of consecutive blocks of frames.
/// Their scatter gives the errors. When all are full, each two become one.
class Blocks {
public:
    /// `most` is even.
    explicit Blocks(std::size_t most) : blocks_(most) {}

    /// The current frame's block of the sums `name`, to add to: at least `size` numbers. A list may
    /// grow from one frame to the next, and what is new starts at zero.
    double* sums(std::string_view name, std::size_t size);
    /// Calls `change` on every block of the sums `name`, as when a histogram's bins widen.
    void change_each(std::string_view name,
                     const std::function<void(std::vector<double>&)>& change);

    /// Whether the current frame is the last of its block.
    bool block_ends() const { return (frames_ + 1) % length_ == 0; }
    void end_frame();
    std::uint64_t frames() const { return frames_; }
    /// The number of blocks that are full, or 1 before the first is.
    std::size_t filled() const;
    /// The sums over the blocks from `first` on.
    Sums total(std::size_t first = 0) const;

    /// Writes "blocks", the frames in all and in a block, and "sums/NAME" with a row for each
    /// block.
    void save(SavedArrays& saved) const;
    /// Throws std::invalid_argument on arrays that `save` cannot have written.
    void restore(const SavedArrays& saved);

private:
    std::vector<Sums> blocks_;
    std::uint64_t frames_ = 0;
    std::uint64_t length_ = 1;
};

}  // namespace hcvm
