#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "core/geometry/box.hpp"

/// Folders that hold our files among other people's. A tree is `base / name`: a file, or a folder with all
/// that is in it. Links within it are never followed.
namespace pellucid {

struct TreeFile {
  std::string name;  ///< from the base
  Index bytes = 0;   ///< -1 for a link, a device or an empty folder
};
using FileTest = std::function<bool(const TreeFile&)>;

/// Whether anything has the name, be it a broken link.
bool is_taken(const std::filesystem::path& path);

void for_each_file(const std::filesystem::path& base, const std::filesystem::path& name,
                   const std::function<void(const TreeFile&)>& visit);

/// Hands each file that is `own` to `take_away`, and removes the folders that this leaves empty. Returns
/// whether the tree is gone.
bool clear_tree(const std::filesystem::path& base, const std::filesystem::path& name, const FileTest& own,
                const std::function<void(const TreeFile&)>& take_away);
/// The same, removing them.
bool clear_tree(const std::filesystem::path& base, const std::filesystem::path& name, const FileTest& own);

/// Moves the tree `name` from one base to another, where it replaces files of the same names and all that
/// are `own`. Other files stay where they are throughout. A folder without any changes in one step, where the
/// file system allows it.
void replace_tree(const std::filesystem::path& from, const std::filesystem::path& to,
                  const std::filesystem::path& name, const FileTest& own);

/// Waits until a file, or a folder's list of names, is on the disk.
void flush_to_disk(const std::filesystem::path& path);
/// The same for all of a folder's file system: one call, where a folder may hold a million chunks.
void flush_file_system(const std::filesystem::path& folder);

}  // namespace pellucid
