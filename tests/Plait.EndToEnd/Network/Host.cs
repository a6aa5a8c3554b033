using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Text.Json.Nodes;
using Plait.Linux;

namespace Plait.EndToEnd.Network;

/// <summary>A network namespace of a <see cref="Lab"/>.</summary>
internal sealed class Host : IDisposable
{
    public Host(Lab lab, string name)
    {
        (Lab, Name) = (lab, name);
        Command.Check("ip", "netns", "add", name);
        Namespace = NetworkNamespace.Open(name);
        Namespace.SetSysctl("ipv6/conf/default/accept_dad", "0");
        Run("ip link set lo up");
    }

    public Lab Lab { get; }

    public string Name { get; }

    public NetworkNamespace Namespace { get; }

    /// <summary>The words that run a program here.</summary>
    public string[] Enter => ["ip", "netns", "exec", Name];

    /// <summary>Runs shell commands, which must all succeed.</summary>
    public string Run(string script) => Command.Check([.. Enter, "sh", "-ec", script]);

    public Command Spawn(params string[] words) => Lab.Own(new Command([.. Enter, .. words]));

    /// <summary>Starts a node and waits until it forwards.</summary>
    public PlaitNode Node(string yaml) => new PlaitNode(Lab, yaml, Enter).Start();

    /// <summary>Sends exactly three requests, each of which must be answered.</summary>
    public void Pings(string address, string options = "") =>
        Run($"for i in 1 2 3; do ping -n -c 1 -W 20 {options} {address}; done");

    /// <summary>As <see cref="Pings"/>, where the first few are lost in finding the path's MTU.</summary>
    public void PingsInTheEnd(string address, string options) =>
        Eventually.Holds(() => Pings(address, $"-W 0.5 {options}"));

    public void Forward() =>
        Run("echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding");

    /// <summary>Makes a link carry what a wire would: packets of one MTU, with finished checksums.</summary>
    public void NoOffloads(string link)
    {
        Lab.RequirePrograms("ethtool");
        Run($"ethtool -K {link} tx off");
    }

    public long SentPackets(string link) =>
        (long)JsonNode.Parse(Run($"ip -j -s link show {link}"))![0]!["stats64"]!["tx"]!["packets"]!;

    public Socket Udp(string address, int port = 0) => Open(SocketType.Dgram, address, port);

    /// <summary>A socket on port 5000 that has joined a group on one device, and hears no other.</summary>
    public Socket Member(string group, string device)
    {
        var address = IPAddress.Parse(group);
        Socket socket = Lab.Own(
            Namespace.Run(() =>
                new Socket(address.AddressFamily, SocketType.Dgram, ProtocolType.Udp)
                {
                    ReceiveTimeout = 30_000,
                    ReceiveBufferSize = 4 << 20,
                }
            )
        );
        socket.SetRawSocketOption(1, 62, BitConverter.GetBytes(Index(device)));
        socket.Bind(new IPEndPoint(address, 5000));
        if (group.Contains(':'))
            socket.SetSocketOption(
                SocketOptionLevel.IPv6,
                SocketOptionName.AddMembership,
                new IPv6MulticastOption(address, Index(device))
            );
        else
            socket.SetSocketOption(
                SocketOptionLevel.IP,
                SocketOptionName.AddMembership,
                new MulticastOption(address, Index(device))
            );
        return socket;
    }

    public unsafe void SendFrames(string device, params byte[][] frames)
    {
        const byte Packet = 17;
        using Descriptor socket = Namespace.Run(() =>
            new Descriptor(Libc.Check(Libc.socket(Packet, 3, 0), "open a packet socket"))
        );
        fixed (byte* address = (byte[])[Packet, 0, 0, 0, .. BitConverter.GetBytes(Index(device)), .. new byte[12]])
            Libc.Check(Libc.bind(socket.Number, address, 20), "bind it");
        foreach (byte[] frame in frames)
        {
            fixed (byte* bytes = frame)
                Libc.Check(Libc.write(socket.Number, bytes, frame.Length), "send a frame");
        }
    }

    /// <summary>
    /// Sends bytes over TCP to a listener on another host, and compares the hashes of what left and what came.
    /// </summary>
    public void Transfers(long bytes, Host far, string address, Action? halfway = null)
    {
        using Socket listener = far.Open(SocketType.Stream, address, 0),
            client = Open(SocketType.Stream, address.Contains(':') ? "::" : "0.0.0.0", 0);
        listener.Listen();
        client.Connect(listener.LocalEndPoint!);
        using Socket server = listener.Accept();
        server.ReceiveTimeout = client.SendTimeout;
        Task<byte[]> received = Task.Factory.StartNew(
            () => SHA256.HashData(new BufferedStream(new NetworkStream(server), 1 << 20)),
            TaskCreationOptions.LongRunning
        );

        // The block's odd size and its count make every segment differ from those near it.
        using var sent = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        byte[] block = new byte[1_000_003];
        new Random(1).NextBytes(block);
        for (long done = 0; done < bytes; done += block.Length)
        {
            if (done >= bytes / 2 && done - block.Length < bytes / 2)
                halfway?.Invoke();
            BitConverter.TryWriteBytes(block, done);
            sent.AppendData(block);
            client.Send(block);
        }

        client.Shutdown(SocketShutdown.Send);
        Assert.Equal(sent.GetHashAndReset(), received.Result);
    }

    public void Dispose()
    {
        Namespace.Dispose();
        Command.Check("ip", "netns", "del", Name);
    }

    private int Index(string device) => int.Parse(Run($"cat /sys/class/net/{device}/ifindex"), null);

    private Socket Open(SocketType type, string address, int port)
    {
        var local = new IPEndPoint(IPAddress.Parse(address), port);
        Socket socket = Lab.Own(Namespace.Run(() => new Socket(local.AddressFamily, type, ProtocolType.Unspecified)));
        socket.SendTimeout = socket.ReceiveTimeout = 30_000;
        if (type == SocketType.Dgram)
            socket.ReceiveBufferSize = 4 << 20;
        socket.Bind(local);
        return socket;
    }
}
