#pragma once

#include "core/files/file_tree.hpp"
#include "core/runtime/context.hpp"
#include "workflows/pipeline/records/record.hpp"

/// An export lists each file that it writes, with its size, in store/records. Those files alone are ours to
/// replace or to move. One whose size has changed has been worked on, and is the user's.
namespace pellucid {

/// Whether a file within `home` is the step's. `record` serves for results of the first release, which have
/// no lists. Root only.
FileTest own_files(const std::filesystem::path& home, const std::string& step,
                   const std::optional<Record>& record);
bool has_file_list(const std::filesystem::path& home, const std::string& step);
void remove_file_list(const std::filesystem::path& home, const std::string& step);

/// Empty unless a listed file is missing or has another size. Root only.
std::string describe_listed_damage(const Step& step);

/// Has `write` make the step's outputs in a hidden twin of its home, and puts them in place once they are all
/// whole. Collective.
void write_staged(const Step& step, const Context& context,
                  const std::function<void(const std::filesystem::path& twin)>& write);

/// Removes what killed runs left unfinished in a results folder. The caller holds its lock. Root only.
void remove_leftovers(const std::filesystem::path& home);

}  // namespace pellucid
