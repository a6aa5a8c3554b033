using System.Net.Sockets;
using Plait.TestNet;

namespace Plait.EndToEnd.Network;

/// <summary>
/// A test's own network of namespaces, and a folder. All that was made in it goes when it is disposed of.
/// </summary>
internal sealed class Lab : IDisposable
{
    private static int s_count;

    private readonly Stack<IDisposable> _resources = new();
    private int _nodes;
    private readonly string _prefix = $"plait{Environment.ProcessId}-{Interlocked.Increment(ref s_count)}-";

    public Lab()
    {
        // The runtime starts its socket threads on first use, and they must not be born in a test's namespace.
        new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp).Dispose();
        Command.Check("chmod", "1777", Folder);
    }

    /// <summary>
    /// The program under test, built if need be. The variable PLAIT names another, such as a quicker build for the .NET
    /// runtime.
    /// </summary>
    public static string Plait { get; } = Environment.GetEnvironmentVariable("PLAIT") ?? Build();

    /// <summary>The words that run a program as a user with no privileges.</summary>
    public static string[] AsOrdinaryUser =>
        Environment.IsPrivilegedProcess
            ? ["setpriv", "--reuid", "65534", "--regid", "65534", "--clear-groups"]
            : ["env"];

    /// <summary>
    /// For tests/kernel-path.sh. PLAIT_KERNEL_NODES is "odd" or "even", and puts every other node of each test in the
    /// kernel. Returns whether the next node is one of those.
    /// </summary>
    public bool NextNodeHasKernel()
    {
        bool isOdd = HasOneDatapath || ++_nodes % 2 == 1;
        return Environment.GetEnvironmentVariable("PLAIT_KERNEL_NODES") == (isOdd ? "odd" : "even");
    }

    /// <summary>tests/kernel-path.sh turns them off for half of its runs.</summary>
    public static bool LinksHaveOffloads => Environment.GetEnvironmentVariable("PLAIT_LINK_OFFLOADS") != "off";

    /// <summary>For a test that compares its nodes: each has the datapath that the first would have.</summary>
    public bool HasOneDatapath { get; set; }

    public string Folder { get; } = Directory.CreateTempSubdirectory("plait test ").FullName;

    /// <summary>Skips the test if something is missing, except in CI, where that is a failure.</summary>
    public static void Require(bool present, string what)
    {
        Assert.True(present || Environment.GetEnvironmentVariable("CI") is null, $"CI must have {what}.");
        Assert.SkipUnless(present, $"This test needs {what}.");
    }

    // Not Assert.All, which would report a skip as a failure.
    public static void RequirePrograms(params string[] programs)
    {
        foreach (string program in programs)
            Require(Command.Run("sh", "-c", "command -v \"$0\"", program).Code == 0, program);
    }

    public T Own<T>(T resource)
        where T : IDisposable
    {
        _resources.Push(resource);
        return resource;
    }

    public string Write(string name, string text)
    {
        string path = Path.Combine(Folder, name);
        File.WriteAllText(path, text);
        return path;
    }

    /// <summary>A copy of the program that any user can reach.</summary>
    public string PublicPlait()
    {
        Command.Check("cp", "-r", Path.GetDirectoryName(Plait)!, Path.Combine(Folder, "program"));
        return Path.Combine(Folder, "program", "plait");
    }

    /// <summary>Returns what a demo prints. It finds no other program, and keeps its files in the lab's folder.</summary>
    public string RunDemo(string name, bool privileged)
    {
        Require(Environment.IsPrivilegedProcess || !privileged, "root");
        string[] user = privileged ? [] : AsOrdinaryUser;
        return Command.Check([.. user, "env", "PATH=/absent", $"TMPDIR={Folder}", PublicPlait(), "demo", name]);
    }

    public Host Host(string name)
    {
        Require(Environment.IsPrivilegedProcess, "root, for network namespaces");
        return Own(new Host(this, _prefix + name));
    }

    /// <summary>Two hosts on the link "wire", at 198.18.0.1 and 2001:db8::1, and .2 and ::2.</summary>
    public (Host West, Host East) Pair()
    {
        (Host west, Host east) = (Host("west"), Host("east"));
        Join("wire", 0, west, east);
        return (west, east);
    }

    /// <summary>
    /// A veth pair. The near end is host 1 of 198.18.SUBNET.0/24 and of 2001:db8:0:SUBNET::/64, and the far end host 2.
    /// </summary>
    public static void Join(string link, int subnet, Host near, Host far)
    {
        near.Run($"ip link add {link} type veth peer name {link} netns {far.Name}");
        if (!LinksHaveOffloads)
            Array.ForEach([near, far], host => host.NoOffloads(link));
        Address(link, subnet, near, far);
    }

    /// <summary>As <see cref="Join(string, int, Network.Host, Network.Host)"/>, over a link that misbehaves.</summary>
    public LossyLink Join(string link, int subnet, Host near, Host far, Faults faults)
    {
        LossyLink lossy = Own(new LossyLink(link, near.Namespace, far.Namespace, faults));
        Address(link, subnet, near, far);
        return lossy;
    }

    /// <summary>
    /// The address of a host in a subnet that <see cref="Join(string, int, Network.Host, Network.Host)"/> made.
    /// </summary>
    public static string At(int version, int subnet, int host) =>
        version == 4 ? $"198.18.{subnet}.{host}" : $"2001:db8:0:{subnet}::{host}";

    /// <summary>Makes these hosts 1, 2 and so on of subnet 0.</summary>
    public static void Number(string link, params Host[] hosts) => Address(link, 0, hosts);

    /// <summary>Gives each host a link of this name on one bridge, with no addresses, and returns the bridge's host.</summary>
    public Host Bridge(string link, IEnumerable<Host> hosts)
    {
        Host hub = Host($"{link}-bridge");
        hub.Run("ip link add hub up type bridge mcast_snooping 0");
        foreach ((int port, Host host) in hosts.Index())
        {
            hub.Run($"ip link add port{port} up master hub type veth peer name {link} netns {host.Name}");
            host.Run($"ip link set {link} up");
        }

        return hub;
    }

    public void Dispose()
    {
        while (_resources.TryPop(out IDisposable? resource))
            resource.Dispose();
        Directory.Delete(Folder, recursive: true);
    }

    private static void Address(string link, int subnet, params Host[] hosts)
    {
        foreach ((int index, Host host) in hosts.Index())
            host.Run(
                $"ip addr add {At(4, subnet, index + 1)}/24 dev {link}; ip addr add {At(6, subnet, index + 1)}/64 dev {link} nodad; ip link set {link} up"
            );

        // Until the kernel has seen the carrier, IPv6 does not answer on the link.
        foreach (Host host in hosts)
            Eventually.Holds(() => Assert.Contains("scope link", host.Run($"ip -6 addr show dev {link}")));
    }

    private static string Build()
    {
        using var build = new Command(Repository.At("plait"), "--version");
        Assert.True(build.Wait(seconds: 600) == 0, build.Errors);
        return File.ResolveLinkTarget(Repository.At("artifacts/release/plait"), returnFinalTarget: true)!.FullName;
    }
}
