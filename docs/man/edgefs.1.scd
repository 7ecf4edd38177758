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

*--token-file* _FILE_
	The token to show to a secured cluster. Default: *EDGEFS_TOKEN_FILE*.

*--json*
	Print JSON.

# COMMANDS

## up

*edgefs up* _DIR_ [*--fogs* _N_] [*--edges* _N_] [*--mount* _DIR_] [*--listen* _HOST:PORT_] [*--tls*]

Start a cluster on this machine, with its data and logs in _DIR_, or restart
what is missing from it. By default it has one fog, on 127.0.0.1:7070, and three
edges for each fog. The edges share one disk, so use it for trials. *--tls*
secures it, with tokens that it puts in _DIR_/tokens.

## down

*edgefs down* _DIR_

Unmount and stop a local cluster. Its data stays.

## status

*edgefs status* [*--all*] [*--wait* _TIME_]

Say whether the data is safe and, if not, what to do. *--all* lists every edge,
and the overlay. With *--wait*, exit with 1 unless the data is safe within that
time.

## find

*edgefs find* _QUERY_ [*--streams*] [*-0*|*--null*]

Print the path of each file that matches, or with *--streams* of each directory.
*-0* ends each path with NUL. Exit with 1 if matches may be missing.

In a query *,* is "and", *|* is "or" among values, and a bare key tests
presence. The operators are *= != < <= > >=*. The keys *name*, *size*, *seq* and
*time* are built in.

## watch

*edgefs watch* [_PATH_] [*-0*|*--null*]

Print a line for each change at or below _PATH_, made on any machine. *-0* ends
the kind and each exact path with NUL.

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

## takeover

*edgefs takeover* _FOG_ [*--empty*|*--undo*]

Move the catalogs of a lost fog to its most current buddy. If no copy is left,
*--empty* goes on with an empty catalog. *--undo* gives a fog that is back its
catalog now.

## remove

*edgefs remove* _FOG_ [*--empty*]

Take over from a fog that is stopped, and strike it from the cluster.

## backup

*edgefs backup* _FILE_

Copy a running fog's catalog to _FILE_, or with *-* to standard output.

## restore

*edgefs restore* _FILE_ *--data* _DIR_

Put a backup into the directory of a stopped fog, or an empty one, and keep what
it replaces. Run it as the user that the fog runs as.

## recover

*edgefs recover* [*--dry-run*|*--release* _CATALOG_ [*--force*]]

Bring back, from the edges' labels, the files that a catalog has lost.
*--dry-run* only lists the catalogs whose pieces are being kept. *--release*
deletes those of one catalog for good, and with *--force* even if they were not
recovered.

## init

*edgefs init* [_DIR_]

Make a cluster's key, and write _fog.token_ (for its fogs alone), _admin.token_
and _ca.pem_ (for curl and browsers). It overwrites nothing.

## token create

*edgefs token create* _NAME_ [*--role* _ROLE_] [*--subtree* _PATH_] [*--out* _FILE_]

Issue a token, and print it or write it to a new, private file. _ROLE_ is
read-only, read-write (the default), edge, fog or admin. *--subtree* confines a
client to a directory.

## token list

*edgefs token list* [*--all*]

List the tokens without their secrets, and with *--all* the revoked ones too.

## token revoke

*edgefs token revoke* _NAME_

Withdraw a token on every fog, for good.

## plan risk

*edgefs plan risk* [_FLAG_...]

Compare the risk of data loss on servers and on small nodes, or with *--fog*
judge a running cluster's.

*--servers* _M_, *--disks* _N_
	How many servers, and disks in each. Default: 10 and 4. These and the next
	four also take 10,20 or 2..12, to sweep.

*--compute-ratio* _C_
	Small nodes that replace one server. Default: _N_.

*--failure-ratio* _F_
	Disk failures for each machine failure. Default: 2.

*--scatter* _W_
	How many machines share data with each. Default: 4.

*--rate* _R_
	The mean number of machines that fail. Default: 1.

*--figure* _N_
	A ready-made sweep, from 2 to 5.

*--failures* _K_,...
	Also give the chance of a loss after exactly so many failures.

*--trials* _N_, *--seed* _N_
	How many Monte Carlo trials, and their seed.

*--svg* _FILE_
	Also plot the risk curves.

## plan capacity

*edgefs plan capacity* [_FLAG_...]

Say whether a layout can serve a demand for reads, or with *--fog* a running
cluster its own.

*--layout* _LIST_|_FILE.csv_
	What each node holds: a,b,a+b.

*--nodes* _N_, *--objects* _N_, *--overhead* _X_, *--redundancy* replicas|xor
	Make up a layout instead, whose objects take _X_ times their size (2).

*--demand* _LIST_|_FILE.csv_
	Rates, where 1 is what one node can serve: a=1.5,b=0.

*--zipf* _SKEW_, *--load* _SHARE_, *--samples* _N_, *--seed* _N_
	Draw _N_ demands instead (20), whose mean total is this share of what all
	nodes can serve (80%).

*--service-rate* _SIZE_
	With *--fog*, what one edge can serve in a second. Default: 10M.

*--width* _SHARE_
	Of the gray region. Default: 10%.

*--svg* _FILE_
	Also plot the capacity region.

## fog

*edgefs fog --data* _DIR_ [_FLAG_...]

Run a site's gateway. It also takes the flags under *DAEMONS*.

*--join* _HOST:PORT_,...
	Members of the cluster to join. A fog first started without it is a root.

*--buddies* _N_
	How many buddies each fog has. The root's setting counts. Default: 2.

*--etcd* _URL_,...
	etcd's members, which make takeover automatic.

*--etcd-ca* _FILE_, *--etcd-cert* _FILE_, *--etcd-key* _FILE_
	The authority that signed etcd's certificates, the certificate that this
	fog shows to etcd, and its key.

*--alias* _HOST_,...
	More addresses for its certificate, by which curl reaches it through NAT.

*--max-requests* _N_
	The most requests of clients that it serves at once. Default: 2048.

*--scatter* _N_
	How many edges share data with each; 0 lets any. Default: 8.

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

*--token-file* _FILE_
	Its token, of the role fog or edge. It turns TLS on.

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
