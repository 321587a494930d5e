# shellcheck shell=bash
# Environments of conda-forge's packages, made by whichever tool is present.

# Prints micromamba, mamba or conda. Their shell functions leave the program's path in a variable.
conda_tool() {
  local tool
  for tool in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    [[ $tool ]] && command -v "$tool" && return
  done
  return 1
}

# run_in_environment FILE FOLDER COMMAND...: makes the environment if FILE has changed, and runs the command there.
run_in_environment() {
  local file=$1 folder=$2 tool
  shift 2
  if ! tool=$(conda_tool); then
    echo "This needs micromamba, mamba or conda, and none is on the PATH. Load your cluster's module for one, or" \
      "install micromamba, which is one file and needs no root." >&2
    return 1
  fi
  if [[ $folder == *[!A-Za-z0-9/._+@-]* ]]; then
    echo "conda's compilers do not work in '$folder', because of a space or another special character." \
      "Set PELLUCID_ENVIRONMENTS to a folder with a plain name." >&2
    return 1
  fi
  if ! cmp -s "$file" "$folder/made-from.yml"; then
    echo "Making an environment from $file in $folder, with $tool."
    if [[ -e $folder && ! -f $folder.made-by-pellucid ]]; then
      echo "'$folder' is not ours to replace. Set PELLUCID_ENVIRONMENTS to another folder." >&2
      return 1
    fi
    mkdir -p "$(dirname "$folder")"
    touch "$folder.made-by-pellucid"
    rm -rf "$folder"
    CONDA_CHANNELS=conda-forge CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
      "$tool" env create --quiet --file "$file" --prefix "$folder" || {
      echo "That failed. To see why: $tool env create --channel conda-forge --file $file --prefix $folder" >&2
      return 1
    }
    cp "$file" "$folder/made-from.yml"
  fi
  # Each tool's `run` treats output and signals in its own way, so the activation is done here.
  (
    set +eu
    export CONDA_PREFIX=$folder PATH=$folder/bin:$PATH
    for script in "$folder"/etc/conda/activate.d/*.sh; do
      # shellcheck disable=SC1090
      [[ -f $script ]] && source "$script" > /dev/null
    done
    exec "$@"
  )
}
