# shellcheck shell=bash
# Puts ROS 2 and the built package into the environment: the sourced ROS if there is one, else Jazzy from wheels.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
jazzy=$cache/jazzy

install_jazzy() {
  say "no ROS 2 is sourced: installing Jazzy into $jazzy"
  hash g++ make 2>/dev/null || apt_install g++ make
  make_venv "$jazzy" --clear
  local python=$jazzy/bin/python headers numpy library needed
  headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
  [[ -f $headers/Python.h ]] || apt_install python3-dev
  "$python" -m pip install --quiet -r "$root/scripts/lib/jazzy-requirements.txt" ||
    fail "the Jazzy wheels did not install for $("$python" -V). They are tested with Python 3.11 on x86-64; elsewhere, source a ROS 2 installation first."

  # The wheels' CMake files name include folders of the machine that built them.
  numpy=$("$python" -c 'import numpy; print(numpy.get_include())')
  sed -i -E "s|/opt/python/[^/]+/include/python[0-9.]+|$headers|g; s|/opt/python/[^;\"]+/numpy/_core/include|$numpy|g" \
    "$jazzy"/share/*/cmake/*.cmake
  # r2r links rmw_implementation, which the wheels leave out.
  ln -sf librmw_fastrtps_cpp.so "$jazzy/lib/librmw_implementation.so"
  # The *_generator_py libraries load only inside Python, and rcl has no use for them.
  for library in "$jazzy"/lib/librcl{,_action,_lifecycle}.so; do
    for needed in $("$jazzy/bin/patchelf" --print-needed "$library" | grep _generator_py); do
      "$jazzy/bin/patchelf" --remove-needed "$needed" "$library"
    done
  done
}

activate_jazzy() {
  local packages libraries
  packages=$(echo "$jazzy"/lib/python3.*/site-packages)
  libraries=$jazzy/lib$(printf ':%s' "$packages"/ros_*.libs)
  export ROS_DISTRO=jazzy ROS_VERSION=2 ROS_PYTHON_VERSION=3
  export AMENT_PREFIX_PATH=$jazzy CMAKE_PREFIX_PATH=$jazzy PATH=$jazzy/bin:$PATH
  export LD_LIBRARY_PATH=$libraries${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  # The libclang wheel comes without the compiler's own headers; gcc's serve.
  export LIBCLANG_PATH=$packages/clang/native
  BINDGEN_EXTRA_CLANG_ARGS="-isystem $(gcc -print-file-name=include)"
  export BINDGEN_EXTRA_CLANG_ARGS
}

# Reads a build's log, and says how far it has got at each tenth of the crates.
show_progress() {
  local line crates compiled=0
  crates=$(cd "$root" && cargo tree --quiet --locked --features ros -e no-dev --prefix none |
    cut -d ' ' -f 1,2 | sort -u | wc -l)
  while IFS= read -r line; do
    case $line in
      *"Generating C code"*) say "  generating the messages" ;;
      *"Compiling armax_lqg "*) say "  compiling armax_lqg itself, which takes a minute or two" ;;
      *"Compiling "*" v"[0-9]*)
        compiled=$((compiled + 1))
        ((compiled % (crates / 10 + 1) != 1)) || say "  compiling crate $compiled of about $crates"
        ;;
    esac
  done
}

# Makes a package of the test definitions of control_msgs, which the wheels lack.
stage_control_msgs() {
  mkdir -p "$1"
  cp -pr "$root"/tests/support/control_msgs/{action,msg} "$1"
  cat >"$1/package.xml" <<EOF
<package format="3">
  <name>control_msgs</name><version>0.0.0</version><description>For the tests of armax_lqg.</description>
  <maintainer email="maintainers@armax-lqg.invalid">armax_lqg</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group><export><build_type>ament_cmake</build_type></export>
</package>
EOF
  cat >"$1/CMakeLists.txt" <<'EOF'
cmake_minimum_required(VERSION 3.16)
project(control_msgs)
foreach(package ament_cmake rosidl_default_generators std_msgs trajectory_msgs)
  find_package(${package} REQUIRED)
endforeach()
file(GLOB definitions RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} action/* msg/*)
rosidl_generate_interfaces(control_msgs ${definitions} DEPENDENCIES std_msgs trajectory_msgs)
ament_package()
EOF
}

build_package() {
  local packages=("$root")
  if [[ $workspace == "$cache/workspace" ]]; then
    packages+=("$workspace/control_msgs")
    stage_control_msgs "${packages[1]}"
  fi
  say "building the package; the log is $workspace/build.log"
  if [[ -z ${LIBCLANG_PATH:-} ]] && ! compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null; then
    apt_install libclang-dev
  fi
  command -v colcon >/dev/null || fail "colcon was not found. Install python3-colcon-common-extensions."
  PYTHONUNBUFFERED=1 colcon --log-base "$workspace/log" build --base-paths "${packages[@]}" \
    --build-base "$workspace/build" --install-base "$workspace/install" --event-handlers console_direct+ 2>&1 |
    tee "$workspace/build.log" | show_progress ||
    { tail -n 60 "$workspace/build.log" && fail "the build failed; its whole log is $workspace/build.log"; }
}

# Sets `workspace` to the folder that holds build/ and install/.
use_ros() {
  need_cargo
  if [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} && :$AMENT_PREFIX_PATH: != *:$jazzy:* ]]; then
    workspace=$cache/sourced-$ROS_DISTRO
  else
    workspace=$cache/workspace
    once "$cache/jazzy.stamp" "$(digest "$root/scripts/lib/jazzy-requirements.txt")" install_jazzy
    [[ :${AMENT_PREFIX_PATH:-}: == *:$jazzy:* ]] || activate_jazzy
  fi
  mkdir -p "$workspace"
  once "$workspace/stamp" \
    "$(digest "$root"/{Cargo.toml,Cargo.lock,CMakeLists.txt,package.xml,c,cmake,config,controller,launch,msg,src,tests/support/control_msgs,worlds})" \
    build_package
  set +u
  # shellcheck source=/dev/null
  source "$workspace/install/local_setup.bash"
  set -u
  export PATH=$workspace/install/armax_lqg/lib/armax_lqg:$PATH
}

# Keeps DDS traffic on this machine, away from the default domain that a robot may use.
isolate_dds() {
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((20 + $$ % 80))
  unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
  [[ $ROS_DISTRO != humble ]] || export ROS_LOCALHOST_ONLY=1
}

install_python() {
  say "installing $(basename "$2")"
  # With a sourced ROS, rclpy and its numpy belong to the system's Python.
  [[ $1 == "$jazzy" ]] || make_venv "$1" --system-site-packages
  "$1/bin/python" -m pip install --quiet -r "$2"
}

# use_python NAME: makes the packages of scripts/lib/NAME-requirements.txt available, after use_ros.
use_python() {
  local requirements=$root/scripts/lib/$1-requirements.txt venv=$workspace/venv
  [[ $workspace != "$cache/workspace" ]] || venv=$jazzy
  once "$workspace/$1.stamp" "$(digest "$requirements" "$root/scripts/lib/jazzy-requirements.txt")" \
    install_python "$venv" "$requirements"
  export PATH=$venv/bin:$PATH
}
