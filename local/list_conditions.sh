#!/usr/bin/env bash
# Print the conditions that the given names stand for: groups expanded, none repeated, and each
# after the baseline that it is compared with.
# Usage: local/list_conditions.sh "NAME ..."

awk -v names="$1" '
  function fail(problem) {
    print "run.sh: error: " problem "; see conf/conditions.conf" >"/dev/stderr"
    exit 1
  }
  function add(name) {
    if (!seen[name]++) printf "%s%s", (printed++ ? " " : ""), name
  }
  function expand(list,    members, count, i, key) {
    count = split(list, members)
    for (i = 1; i <= count; i++) {
      if (members[i] in groups) { expand(groups[members[i]]); continue }
      key = members[i]
      sub(/(\+lm|\+mwlm|\+mode)?(\+pm|\+fta|\+sphinx)?$/, "", key)
      if (key ~ /@$/) fail(key " needs a number")
      sub(/@[0-9.]+$/, "@", key)
      if (!(key in known)) fail("no condition or group \"" members[i] "\"")
      if (members[i] ~ /\+mode\+sphinx|^oracle\+/) fail(members[i] " cannot be combined so")
      if (members[i] ~ /\+fta$/) expand("finke_pr baseline+pm")  # its alignment, and its control
      add("baseline" (match(members[i], /\+(pm|sphinx)$/) ? substr(members[i], RSTART) : ""))
      add(members[i])
    }
  }
  $1 == "group" { for (i = 3; i <= NF; i++) groups[$2] = groups[$2] " " $i; next }
  NF && $1 !~ /^#/ { known[$1] }
  END { expand("baseline " names); print "" }
' "$(dirname "$0")/../conf/conditions.conf"
