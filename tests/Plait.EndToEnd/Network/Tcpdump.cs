namespace Plait.EndToEnd.Network;

/// <summary>Records a link with tcpdump, for tshark to judge.</summary>
internal sealed class Tcpdump
{
    // In immediate mode, each packet takes a slot of this size in the kernel's ring, so a small one leaves room for a
    // long burst. It holds any frame of a link with an MTU of 1,500; of a GSO train, it holds only the start.
    private const string SnapshotBytes = "1900";
    private const string RingKibibytes = "32768";

    private readonly Command _recorder;
    private readonly string _file;

    public Tcpdump(Host host, string link, string filter = "udp")
    {
        Lab.RequirePrograms("tcpdump", "tshark");
        _file = Path.Combine(host.Lab.Folder, $"{Guid.NewGuid():N}.pcap");
        _recorder = host.Spawn(
            "tcpdump",
            "-n",
            "--immediate-mode",
            "--packet-buffered",
            "-Z",
            "root",
            "-s",
            SnapshotBytes,
            "-B",
            RingKibibytes,
            "-i",
            link,
            "-w",
            _file,
            filter
        );
        _recorder.Await("listening on");
    }

    /// <summary>Waits until at least this many packets are recorded.</summary>
    public Tcpdump Await(int packets)
    {
        Eventually.Holds(() => Assert.InRange(CountRecorded(), packets, int.MaxValue));
        return this;
    }

    /// <summary>
    /// Ends the capture, and returns the fields of each packet that the filter shows, with each layer's value in turn.
    /// It has what has crossed the link by now, so call <see cref="Await"/> first if packets may be on their way.
    /// </summary>
    public string[][] Read(string filter, params string[] fields)
    {
        // The kernel wakes tcpdump for each packet, so it sleeps only when it has written them all.
        if (!_recorder.HasExited)
            Eventually.Holds(() => Assert.Contains("State:\tS", File.ReadAllText($"/proc/{_recorder.Id}/status")));
        _recorder.Signal(Command.Terminate).Wait();
        string table = Command.Check([
            "tshark",
            "-n",
            "-r",
            _file,
            "-d",
            "udp.port==6080,ip",
            "-o",
            "udp.check_checksum:TRUE",
            "-o",
            "tcp.check_checksum:TRUE",
            "-o",
            "ip.check_checksum:TRUE",
            "-o",
            "ip.defragment:FALSE",
            "-Y",
            filter,
            "-T",
            "fields",
            .. fields.SelectMany(field => new[] { "-e", field }),
        ]);
        return [.. table.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split('\t'))];
    }

    private int CountRecorded()
    {
        const int FileHeaderSize = 24;
        const int RecordHeaderSize = 16;
        const int CapturedLengthOffset = 8;

        byte[] pcap = File.ReadAllBytes(_file);
        int packets = 0;
        for (int record = FileHeaderSize; record + RecordHeaderSize <= pcap.Length; packets++)
            record += RecordHeaderSize + BitConverter.ToInt32(pcap, record + CapturedLengthOffset);
        return packets;
    }
}
