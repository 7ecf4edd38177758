mount.edgefs(8) "edgefs" "edgefs manual"

# NAME

mount.edgefs - mount an edgefs cluster or an embedded store

# SYNOPSIS

*mount -t edgefs* _HOST:PORT_[,_HOST:PORT_...] _DIR_ [*-o* _OPTION_,...]

*mount -t edgefs* _/ABSOLUTE/DIR_ _DIR_ [*-o* _OPTION_,...]

*mount.edgefs* _SOURCE_ _DIR_ [*-sfnv*] [*-o* _OPTION_,...]

# DESCRIPTION

The source is a fog and its fallbacks, or a directory that holds an embedded
store: one device, one copy, no daemons. The command returns once _DIR_ is
usable, even if no fog answers.

Writes go to a local spool, and from there to the cluster. *fsync*(2) succeeds
once the cluster has the data. After *umount*(8) the process goes on sending for
up to *timeout*; what is left goes out at the next mount.

Root's mounts are open to all users, under the ordinary permission checks. Any
user can run *mount.edgefs* on a directory of their own, and unmount it with
*fusermount3 -u*. The type shows as fuse.edgefs.

# FLAGS

*-o*, *--options* _LIST_
	The mount options below, and the generic ones of *mount*(8).

*-s*, *--sloppy*
	Ignore unknown options.

*-f*, *--fake*
	Check everything, but do not mount.

*-v*, *--verbose*
	Say what is mounted, and where its spool is.

*-N*, *--namespace* _NS_
	Mount in the namespace of this process id or file.

*-n*, *--no-mtab*, *-t*, *--type* _TYPE_
	Accepted, since *mount*(8) passes them.

# MOUNT OPTIONS

Sizes and times are written as in *edgefs*(1).

*spool=*_DIR_
	Where unsent writes and the cache live. Default: see *FILES*.

*spool_size=*_SIZE_
	The most unsent data. A full spool makes writers wait while it drains, and
	gives ENOSPC when it cannot. Default: 1G.

*cache_size=*_SIZE_
	The most cached data. Default: 256M.

*timeout=*_TIME_
	The longest that a call waits on a silent fog. Default: 10s.

*fsync=replicated*|*local*
	Whether *fsync*(2) waits for the cluster, or only for the spool.
	Default: replicated.

*edge=*_NAME_
	This device's own edge, for the first copy. Default: the edge at this
	address, if there is just one.

*client=*_NAME_
	Goes into the names of conflict copies. Default: the host name.

*bwlimit=*_SIZE_
	The most bytes to upload in a second.

*token_file=*_FILE_
	The token for a secured cluster, from *edgefs token create*. A mount whose
	token is refused works as if offline.

*trusted*
	Honour set-user-ID bits and device files, which any writer to the cluster
	can make. Only for root.

*foreground*
	Do not detach, and log to standard error in place of syslog.

# ATTRIBUTES

*user.*_KEY_ on a file or directory is a property that searches find, and
_DIR_/.search/_QUERY_ holds a symlink for each match. These set a directory's
policy:

*user.edgefs.reliability*
	The chance that each file survives: 0.999 or 99.9%. Default: 0.99.

*user.edgefs.min_replicas*, *user.edgefs.max_replicas*
	Bounds on the number of copies. Default: 2 and 5.

*user.edgefs.retention*
	Files that are unchanged for this long are deleted.

*user.edgefs.quota*
	Past this size the oldest files are deleted.

*user.edgefs.coding*
	_K_+_M_: large, settled files are erasure-coded. A file's
	*user.edgefs.layout* says whether it is, and why not.

# EXIT STATUS

0 for mounted, 1 for failed, and 2 for wrong usage.

# FILES

_/var/lib/edgefs/spool_, _~/.local/state/edgefs/spool_
	The spools of root and of other users: one for each source and mount point.
	Run *edgefs sync* before you change either, or unsent data stays behind. An
	embedded store has its spool inside it.

# EXAMPLES

In _/etc/fstab_:

```
gateway /mnt/edge edgefs _netdev,token_file=/etc/edgefs/mount.token
```

# SEE ALSO

*edgefs*(1), *mount*(8), *fstab*(5), *setfattr*(1)
