#!/usr/bin/env bash
# Print the conditions that the given names stand for, with groups expanded and none repeated.
# Usage: local/list_conditions.sh "NAME ..."

awk -v names="$1" '
  function expand(list,    members, count, i, key) {
    count = split(list, members)
    for (i = 1; i <= count; i++) {
      key = members[i]
      sub(/@[0-9.]+$/, "@", key)
      if (members[i] in groups) expand(groups[members[i]])
      else if (!(key in known) || members[i] ~ /@$/) {
        print "run.sh: error: no condition or group \"" members[i] "\" in conf/conditions.conf" >"/dev/stderr"
        exit 1
      } else if (!seen[members[i]]++) printf "%s%s", (printed++ ? " " : ""), members[i]
    }
  }
  $1 == "group" { for (i = 3; i <= NF; i++) groups[$2] = groups[$2] " " $i; next }
  NF && $1 !~ /^#/ { known[$1] }
  END { expand(names); print "" }
' "$(dirname "$0")/../conf/conditions.conf"
