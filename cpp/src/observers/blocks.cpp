#include "hcvm/blocks.hpp"

#include <algorithm>
#include <utility>

#include "observers/saving.hpp"

namespace hcvm {
namespace {

constexpr std::string_view prefix = "sums/";

void add_to(Sums& total, const Sums& block) {
    for (const auto& [name, terms] : block) {
        std::vector<double>& sums = total[name];
        sums.resize(std::max(sums.size(), terms.size()));
        for (std::size_t i = 0; i < terms.size(); ++i) sums[i] += terms[i];
    }
}

}  // namespace

double* Blocks::sums(std::string_view name, std::size_t size) {
    Sums& block = blocks_[frames_ / length_];
    auto found = block.find(name);
    if (found == block.end()) found = block.emplace(name, std::vector<double>()).first;
    if (found->second.size() < size) found->second.resize(size);
    return found->second.data();
}

void Blocks::change_each(std::string_view name,
                         const std::function<void(std::vector<double>&)>& change) {
    for (Sums& block : blocks_) {
        if (const auto found = block.find(name); found != block.end()) change(found->second);
    }
}

void Blocks::end_frame() {
    if (++frames_ < blocks_.size() * length_) return;
    length_ *= 2;
    for (std::size_t block = 0; block < blocks_.size(); block += 2) {
        Sums both = std::exchange(blocks_[block], {});
        add_to(both, std::exchange(blocks_[block + 1], {}));
        blocks_[block / 2] = std::move(both);
    }
}

std::size_t Blocks::filled() const { return std::max<std::size_t>(frames_ / length_, 1); }

Sums Blocks::total(std::size_t first) const {
    Sums total;
    for (std::size_t block = first; block < blocks_.size(); ++block) add_to(total, blocks_[block]);
    return total;
}

void Blocks::save(SavedArrays& saved) const {
    saved["blocks"] = list_of({static_cast<double>(frames_), static_cast<double>(length_)});
    const std::size_t used = frames_ / length_ + 1;
    for (const auto& [name, longest] : total()) {
        NumberArray table{{used, longest.size()}, std::vector<double>(used * longest.size())};
        for (std::size_t block = 0; block < used; ++block) {
            const auto found = blocks_[block].find(name);
            if (found == blocks_[block].end()) continue;
            std::copy(found->second.begin(), found->second.end(),
                      table.values.data() + block * longest.size());
        }
        saved[std::string(prefix) + name] = std::move(table);
    }
}

void Blocks::restore(const SavedArrays& saved) {
    const std::vector<double>& counts = saved_values(saved, "blocks", 2);
    frames_ = saved_whole(counts[0]);
    length_ = saved_whole(counts[1], 1);
    const std::size_t used = frames_ / length_ + 1;
    require_undamaged(used <= blocks_.size());
    blocks_.assign(blocks_.size(), {});
    for (const auto& [name, table] : saved) {
        if (name.compare(0, prefix.size(), prefix) != 0) continue;
        require_undamaged(table.values.size() % used == 0);
        const std::size_t size = table.values.size() / used;
        for (std::size_t block = 0; block < used; ++block) {
            const double* row = table.values.data() + block * size;
            blocks_[block][name.substr(prefix.size())].assign(row, row + size);
        }
    }
}

}  // namespace hcvm
