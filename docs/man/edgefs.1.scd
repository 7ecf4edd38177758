edgefs(1) "edgefs" "edgefs manual"

# NAME

edgefs - run and manage a replicated, searchable filesystem for IoT sites

# SYNOPSIS

*edgefs* _COMMAND_ [_ARGUMENT_...]

*edgefs* [_COMMAND_] *--help*

*edgefs --version*

# DESCRIPTION

A cluster has one *fog* on each site's gateway, which keeps the catalog and
places copies, and one *edge* on each device that lends its disk. Devices read
and write through *mount.edgefs*(8).

A flag's value follows a space or *=*. A _SIZE_ takes K, M, G or T, in powers of
1024. A _TIME_ takes ms, s, m, h or d, and a bare number is seconds. A port
defaults to 7070.

# COMMON FLAGS

The commands that ask a cluster take these.

*--fog* _HOST:PORT_,...
	Fogs to try in order, or the absolute path of a mounted embedded store.
	Default: *EDGEFS_FOG*, or 127.0.0.1:7070.

*--json*
	Print JSON.

# COMMANDS

## up

*edgefs up* _DIR_ [*--fogs* _N_] [*--edges* _N_] [*--mount* _DIR_] [*--listen* _HOST:PORT_]

Start a cluster on this machine, with its data and logs in _DIR_, or restart
what is missing from it. By default it has one fog, on 127.0.0.1:7070, and three
edges for each fog. The edges share one disk, so use it for trials.

## down

*edgefs down* _DIR_

Unmount and stop a local cluster. Its data stays.

## status

*edgefs status*

Say whether the data is safe and, if not, what to do. List the fogs and edges.

## find

*edgefs find* _QUERY_ [*--streams*] [*-0*|*--null*]

Print the path of each file that matches, or with *--streams* of each directory.
*-0* ends each path with NUL. Exit with 1 if matches may be missing.

In a query *,* is "and", *|* is "or" among values, and a bare key tests
presence. The operators are *= != < <= > >=*. The keys *name*, *size*, *seq* and
*time* are built in.

## watch

*edgefs watch* [_PATH_]

Print a line for each change at or below _PATH_, made on any machine.

## sync

*edgefs sync* _MOUNTPOINT_ [*--timeout* _TIME_]

Wait until all that was written to the mount has reached the cluster.

## lease

*edgefs lease* _DIR_ [*--duration* _TIME_] [*--wait* _TIME_] *--* _COMMAND_...

Run _COMMAND_ while its mount alone may write in _DIR_, and exit with its
status. The lease outlasts a killed holder by *--duration* (15s). *--wait*
bounds the wait for a turn.

## fsck

*edgefs fsck*

Check every copy now, and replace the bad ones. Exit with 1 unless all is sound.

## drain

*edgefs drain* _EDGE_ [*--undo*]

Move all data off an edge, and put no more there. *--undo* lets it take data
again.

## fog

*edgefs fog --data* _DIR_ [_FLAG_...]

Run a site's gateway. It also takes the flags under *DAEMONS*.

*--join* _HOST:PORT_,...
	Members of the cluster to join. A fog first started without it is a root.

*--buddies* _N_
	How many buddies each fog has. The root's setting counts. Default: 2.

*--heartbeat* _TIME_
	How often edges and fogs report. After three missed, one is down.
	Default: 5s.

*--min-replicas* _N_
	The fewest copies, for directories that do not say. Default: 2.

*--repair-rate* _SIZE_
	The most that repair copies in a second. Default: 32M.

*--sweep* _TIME_
	How often every edge is compared with the catalog. Default: 20m.

*--settle* _TIME_
	How long a file must be unchanged to be erasure-coded. Default: 60s.

## edge

*edgefs edge --data* _DIR_ *--fog* _HOST:PORT_,... [_FLAG_...]

Store data on this device, for the first of these fogs that answers. It also
takes the flags under *DAEMONS*.

*--reliability* _R_
	The chance that its data survives: 0.95 or 95%. Default: 0.9.

*--capacity* _SIZE_
	The most to store. Default: what its disk has free.

*--domain* _NAME_
	Shared by edges that fail together. Default: its address.

*--scrub* _TIME_
	How often it checks all that it stores. Default: 7d.

# DAEMONS

Both stay in the foreground, log to standard error, stop on SIGTERM, and start
in any order. *edgefs-fog.service* and *edgefs-edge.service* run them as the
user edgefs.

*--data* _DIR_
	Its state. It is made if missing, and refused if in use.

*--name* _NAME_
	What status calls it. It is remembered.

*--listen* _HOST:PORT_
	Where it answers. Default: 127.0.0.1:7070 for a fog, and a free port for an
	edge.

*--insecure*
	Listen beyond loopback without credentials. Anyone who can connect can read
	and change all data.

*--ready-fd* _FD_
	Write a line there once it serves.

*--config* _FILE_
	The same settings as _KEY_ = _VALUE_ lines, where a key is a flag without
	its dashes. Flags win. A file that serves both daemons has the sections
	\[fog] and [edge]. An unknown key or a bad value is refused, with its line.

# EXIT STATUS

0 for done, 1 for failed, and 2 for wrong usage.

# FILES

_/etc/edgefs/fog.conf_, _/etc/edgefs/edge.conf_
	The services' settings.

_/var/lib/edgefs/fog_, _/var/lib/edgefs/edge_
	The services' data. Removing edgefs leaves them in place.

# EXAMPLES

```
edgefs up demo --mount demo/mnt
echo 21.5 >>demo/mnt/temp.csv
setfattr -n user.sensor -v temp demo/mnt/temp.csv
edgefs find 'sensor=temp,time>=-1h'
edgefs down demo
```

# SEE ALSO

*mount.edgefs*(8), *setfattr*(1)

The whole manual is in _/usr/share/doc/edgefs_, or under _/usr/local_ after an
installation from source.
