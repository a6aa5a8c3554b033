namespace Plait.EndToEnd.Network;

/// <summary>Records a link with tcpdump, for tshark to judge.</summary>
internal sealed class Capture
{
    private readonly Command _recorder;
    private readonly string _file;

    public Capture(Host host, string link, string filter = "udp")
    {
        Lab.RequirePrograms("tcpdump", "tshark");
        _file = Path.Combine(host.Lab.Folder, $"{Guid.NewGuid():N}.pcap");
        _recorder = host.Spawn("tcpdump", "-n", "-U", "-Z", "root", "-B", "32768", "-i", link, "-w", _file, filter).Await("listening on");
    }

    /// <summary>Ends the capture, and returns for each packet that the filter shows its fields, each layer's value in turn.</summary>
    public string[][] Read(string filter, params string[] fields)
    {
        // libpcap hands packets over in blocks, a second after the first at the latest.
        if (!_recorder.HasExited)
            Thread.Sleep(1500);
        _recorder.Signal(Command.Terminate).Wait();
        string table = Command.Check([
            "tshark", "-n", "-r", _file, "-d", "udp.port==6080,ip", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE",
            "-o", "ip.defragment:FALSE", "-Y", filter, "-T", "fields", .. fields.SelectMany(field => new[] { "-e", field })]);
        return [.. table.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split('\t'))];
    }
}
