#include "workflows/pipeline/records/record.hpp"

#include <sys/stat.h>

#include <fstream>
#include <limits>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Recipe, settings, inputs, builds_on)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Record, step, program_version, recipe, stamp, input_names, output_bytes,
                                   seconds, peak_memory_bytes)

namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr int kRecordFormat = 1;
/// In a note, in the place of a fingerprint.
constexpr std::string_view kSpoilt = "spoilt";

/// 64-bit FNV-1a.
std::string hash_text(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char byte : text) hash = (hash ^ byte) * 0x100000001b3;
  return fmt::format("{:016x}", hash);
}

/// File names need not be UTF-8.
std::string dump(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

fs::path records_folder(const fs::path& home) { return home / "store" / "records"; }

fs::path note_file(const Step& step) { return record_file(step.home, step.name, ".started"); }

/// Discarded, and so no object, if the file is missing or damaged.
Json read_json(const fs::path& file) { return Json::parse(std::ifstream(file), nullptr, false); }

std::optional<Record> read_record(const fs::path& file) {
  const Json json = read_json(file);
  try {
    if (json.at("format").get<int>() <= kRecordFormat) {
      Record record = json.get<Record>();
      if (json.contains("defaulted")) record.defaulted = json["defaulted"].get<std::set<std::string>>();
      return record;
    }
  } catch (const Json::exception&) {
    return std::nullopt;
  }
  throw InputError(
      "'{}' is in format {}, from a newer version of Pellucid; this one reads up to format {}. Upgrade, or "
      "set another `output`.",
      file.string(), json["format"].get<int>(), kRecordFormat);
}

/// Changes whenever one of the outputs is replaced.
std::string identify_outputs(const Step& step) {
  std::string identity;
  for (const fs::path& output : step.outputs) {
    struct stat status {};
    stat(output.c_str(), &status);
    identity += fmt::format("{}:{}.{} ", status.st_ino, status.st_mtim.tv_sec, status.st_mtim.tv_nsec);
  }
  return identity;
}

InputError unreadable(const fs::path& file) {
  return InputError("{} Check its name and its permissions.", system_failure("read", file).what());
}

std::string digest_contents(const fs::path& file, std::vector<std::byte>& buffer) {
  std::ifstream stream(file, std::ios::binary);
  std::string sums;
  while (stream) {
    stream.read(reinterpret_cast<char*>(buffer.data()), std::ssize(buffer));
    sums += fmt::format("{:x} ", checksum(std::span(buffer).first(stream.gcount())));
  }
  if (!stream.eof()) throw unreadable(file);
  return sums;
}

std::string digest_reading(const std::vector<fs::path>& files, Index most_bytes) {
  Index bytes = 0;
  std::string description;
  for (const fs::path& file : files) {
    struct stat status {};
    if (stat(file.c_str(), &status) != 0) throw unreadable(file);
    bytes += status.st_size;
    // Copies and archives keep no more than whole seconds.
    description += fmt::format("{} {} {}\n", file.filename().string(), status.st_size, status.st_mtim.tv_sec);
  }
  if (bytes <= most_bytes) {
    description.clear();
    std::vector<std::byte> buffer(1 << 18);
    for (const fs::path& file : files) description += digest_contents(file, buffer) + "\n";
  }
  return fmt::format("{} ({} files, {} bytes)", hash_text(description), files.size(), bytes);
}

}  // namespace

fs::path record_file(const fs::path& home, std::string step, const char* ending) {
  const std::string name = step;
  std::ranges::replace(step, ' ', '-');
  std::ranges::replace(step, '/', '-');
  const fs::path plain = records_folder(home) / step, marked = plain.string() + "." + hash_text(name);
  // Steps such as "a b" and "a-b" would share a name. The one that comes second gets a mark.
  const auto exists = [&](const char* kind) { return fs::exists(marked.string() + kind); };
  const Json first = read_json(plain.string() + ".json");
  const bool taken = first.is_object() && first.contains("step") && first["step"] != Json::parse(dump(name));
  return (taken || exists(".json") || exists(".started") ? marked : plain).string() + ending;
}

bool History::is_spoilt() const { return unfinished == kSpoilt; }

std::string Recipe::text() const { return dump(*this); }
std::string Recipe::fingerprint() const { return hash_text(text()); }

History read_history(const Step& step) {
  History history;
  history.record = read_record(record_file(step.home, step.name));
  if (!fs::exists(note_file(step))) return history;
  const Json note = read_json(note_file(step));
  history.unfinished = note.is_object() ? note.value("fingerprint", "") : "";
  history.outputs_touched = !note.is_object() || note.value("outputs", "") != identify_outputs(step);
  return history;
}

void note_start(const Step& step, const std::string& fingerprint) {
  // The new note would vouch for whatever an earlier attempt has left.
  if (read_history(step).outputs_touched) remove_record(step.home, step.name);
  write_file(note_file(step), dump({{"fingerprint", fingerprint}, {"outputs", identify_outputs(step)}}));
}

void note_replacement(const Step& step) {
  const std::string fingerprint = read_history(step).unfinished.value_or("");
  write_file(note_file(step), dump({{"fingerprint", fingerprint}, {"outputs", "replaced"}}));
}

void note_spoilt(const Step& step) {
  write_file(note_file(step), dump({{"fingerprint", kSpoilt}, {"outputs", "replaced"}}));
}

void note_finish(const Step& step, Record record) {
  for (const fs::path& output : step.outputs) {
    if (output != step.outputs.front() && !fs::exists(output)) continue;
    record.output_bytes[output.lexically_relative(step.home)] =
        fs::is_directory(output) ? 0 : static_cast<Index>(fs::file_size(output));
  }
  Json json = record;
  json["format"] = kRecordFormat;
  if (record.defaulted) json["defaulted"] = *record.defaulted;
  write_file(record_file(step.home, step.name), dump(json));
  fs::remove(note_file(step));
}

std::vector<Record> read_records(const fs::path& home) {
  std::vector<Record> records;
  std::error_code none_yet;
  for (const fs::directory_entry& entry : fs::directory_iterator(records_folder(home), none_yet)) {
    // The user's copy of a record is none.
    const Json json =
        entry.path().extension() == ".json" && entry.is_regular_file() ? read_json(entry) : Json();
    if (!json.contains("step") || !json["step"].is_string() ||
        record_file(home, json["step"]) != entry.path())
      continue;
    if (std::optional<Record> record = read_record(entry.path())) records.push_back(std::move(*record));
  }
  return records;
}

void remove_record(const fs::path& home, const std::string& step) { fs::remove(record_file(home, step)); }

std::string digest_files(const std::vector<fs::path>& files) {
  return digest_reading(files, kMostBytesToRead);
}
std::string digest_whole(const fs::path& file) {
  return digest_reading({file}, std::numeric_limits<Index>::max());
}
std::string digest_listing(const std::vector<fs::path>& files) { return digest_reading(files, 0); }

std::string glance_at_files(const std::vector<fs::path>& files) {
  std::string glance;
  for (const fs::path& file : files) {
    struct stat status {};
    stat(file.c_str(), &status);
    glance = hash_text(
        fmt::format("{} {} {}.{}", glance, status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec));
  }
  return glance;
}

InputError changed_meanwhile(const std::string& key) {
  return InputError(
      "The files of {} changed during this run. Run it again once nothing writes to them or moves them.",
      key);
}

}  // namespace pellucid
