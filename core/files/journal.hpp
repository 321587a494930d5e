#pragma once

#include <filesystem>

/// A killed writer cannot say afterwards which files it made. So an unfinished folder (see temporaries.hpp)
/// can keep a journal, in which each file is named before it is made.
namespace pellucid {

/// Makes the unfinished folder, with an empty journal.
void begin_journal(const std::filesystem::path& folder);
/// Removes the journal of a folder that is finished, if it has one.
void end_journal(const std::filesystem::path& folder);

/// Names a file in the journal of the folder that it is to lie in, if there is one. Any thread or rank may.
void announce_file(const std::filesystem::path& file);

/// Removes what was announced, and then the folder, unless someone else has saved a file there.
void remove_announced(const std::filesystem::path& folder);

}  // namespace pellucid
