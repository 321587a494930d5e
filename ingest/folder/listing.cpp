#include "ingest/folder/listing.hpp"

#include <fnmatch.h>

#include <algorithm>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid {

namespace fs = std::filesystem;

namespace {

std::string padded_numbers(const std::string& name) {
  constexpr std::size_t kWidth = 20;
  std::string padded;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t digits = std::min(name.find_first_not_of("0123456789", at), name.size()) - at;
    if (digits > 0 && digits < kWidth) padded.append(kWidth - digits, '0');
    padded.append(name, at, std::max<std::size_t>(digits, 1));
    at += std::max<std::size_t>(digits, 1);
  }
  return padded;
}

}  // namespace

bool natural_less(const std::string& a, const std::string& b) {
  return std::pair(padded_numbers(a), a) < std::pair(padded_numbers(b), b);
}

std::vector<fs::path> list_folder(const fs::path& folder) {
  std::vector<std::pair<std::string, fs::path>> sorted;
  std::error_code error;
  for (fs::directory_iterator entry(folder.empty() ? "." : folder, error);
       !error && entry != fs::directory_iterator(); entry.increment(error)) {
    const std::string name = entry->path().filename().string();
    if (!name.starts_with('.') && to_lower(name) != "thumbs.db")
      sorted.emplace_back(padded_numbers(name), folder / name);
  }
  if (error) {
    throw InputError("{} Check the path and its permissions.",
                     system_failure("list", folder, error.value()).what());
  }
  std::ranges::sort(sorted);
  std::vector<fs::path> entries;
  entries.reserve(sorted.size());
  for (auto& [key, path] : sorted) entries.push_back(std::move(path));
  return entries;
}

bool is_glob(const fs::path& path) { return path.native().find_first_of("*?[") != std::string::npos; }

std::vector<fs::path> expand_glob(const fs::path& pattern) {
  std::vector<fs::path> matches{fs::path()};
  for (const fs::path& part : pattern) {
    // UltraMicroscope's names have brackets, as in "[00 x 01]", so those may be meant literally too.
    std::string literal_brackets;
    for (const char letter : part.native())
      literal_brackets += letter == '[' ? "\\[" : std::string(1, letter);
    std::vector<fs::path> longer;
    for (const fs::path& folder : matches) {
      std::error_code ignored;
      if (fs::exists(folder / part, ignored)) {
        longer.push_back(folder / part);
      } else if (is_glob(part) && (folder.empty() || fs::is_directory(folder, ignored))) {
        const std::vector<fs::path> entries = list_folder(folder);
        const std::size_t before = longer.size();
        for (const std::string& glob : {literal_brackets, part.native()}) {
          if (longer.size() > before) break;
          std::ranges::copy_if(entries, std::back_inserter(longer), [&](const fs::path& entry) {
            return ::fnmatch(glob.c_str(), entry.filename().c_str(), 0) == 0;
          });
        }
      }
    }
    matches = std::move(longer);
  }
  return matches;
}

}  // namespace pellucid
