namespace Plait.EndToEnd.Packaging;

/// <summary>
/// A copy of this machine's files with no checkout in it, in a mount namespace. What is written to it stays in memory,
/// and goes with it.
/// </summary>
internal sealed class Sandbox
{
    // With a /run of its own, nothing in it can reach the machine's systemd. The devices have udev's usual modes.
    private const string SetUp = """
        lab=$1 checkout=$2
        mkdir "$lab/sandbox"
        mount -t tmpfs sandbox "$lab/sandbox"
        cd "$lab/sandbox"
        mkdir -m 755 upper work root
        mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
        cd root
        mkdir -p ".$checkout" ".$lab"
        for folder in "$checkout" /run /dev; do mount -t tmpfs -o mode=755 empty ".$folder"; done
        mount --bind "$lab" ".$lab"
        mount -t proc proc proc
        mount --rbind /sys sys
        mkdir dev/net
        mknod -m 666 dev/null c 1 3
        mknod -m 666 dev/urandom c 1 9
        mknod -m 666 dev/net/tun c 10 200
        pivot_root . run
        umount --lazy /run
        mount -t tmpfs -o mode=755 run /run
        echo ready
        exec cat
        """;

    private readonly Host _host;
    private readonly Command _holder;

    public Sandbox(Host host)
    {
        Lab.RequirePrograms("unshare", "nsenter", "pivot_root");
        _host = host;
        _holder = host
            .Lab.Own(new Command("unshare", "--mount", "sh", "-ec", SetUp, "sandbox", host.Lab.Folder, Repository.Root))
            .Await("ready\n");
    }

    /// <summary>
    /// The words that run a program here, on the host's network, with the bare environment that sudo leaves.
    /// </summary>
    public string[] Enter =>
        [
            "nsenter",
            $"--net=/run/netns/{_host.Name}",
            $"--mount=/proc/{_holder.Id}/ns/mnt",
            "env",
            "-i",
            "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
        ];

    /// <summary>Runs shell commands, which must all succeed.</summary>
    public string Run(string script) => Command.Check([.. Enter, "sh", "-ec", script]);
}
