using System.Net.Sockets;
using System.Text.Json;
using Plait.Linux;
using Plait.Model;
using Plait.Node.Management.Control;

namespace Plait.Cli.Lab;

/// <summary>Answers <c>exec</c>, <c>cut</c> and <c>restore</c> on a lab's socket, one at a time.</summary>
internal sealed class LabServer : IDisposable
{
    private const int ClientTimeoutMilliseconds = 5000;
    private const int MaxListedNames = 12;

    private readonly LabNetwork _network;
    private readonly SocketPath _path;
    private readonly Socket _listener;

    public LabServer(LabNetwork network, string socket)
    {
        _network = network;
        _path = new SocketPath(socket);
        _listener = _path.Listen();
    }

    /// <summary>Answers the next command, if one comes in this time.</summary>
    public void Serve(TimeSpan wait)
    {
        if (!_listener.Poll(wait, SelectMode.SelectRead))
            return;

        try
        {
            using var client = new NetworkStream(_listener.Accept(), ownsSocket: true);
            client.ReadTimeout = ClientTimeoutMilliseconds;
            client.WriteTimeout = ClientTimeoutMilliseconds;
            if (JsonSerializer.Deserialize(client, LabJson.Default.LabRequest) is { } request)
                JsonSerializer.Serialize(client, Answer(request), LabJson.Default.LabReply);
        }
        catch (Exception e) when (e is IOException or SocketException or JsonException)
        {
            // It only looked whether the lab runs, or it has gone.
        }
    }

    public void Dispose()
    {
        _listener.Dispose();
        _path.Dispose();
    }

    /// <summary>As in a file, another letter case will do, unless it fits two names. Returns -1 if none fits.</summary>
    private static int IndexOf(string[] names, string wanted)
    {
        if (Array.IndexOf(names, wanted) is var exact and >= 0)
            return exact;

        string[] alike = Array.FindAll(names, name => name.Equals(wanted, StringComparison.OrdinalIgnoreCase));
        return alike.Length == 1 ? Array.IndexOf(names, alike[0]) : -1;
    }

    private static string List(string[] names) =>
        names.Length == 0
            ? "none"
            : string.Join(", ", names.Take(MaxListedNames).Select(UserText.Quote))
                + (names.Length > MaxListedNames ? " and more" : "");

    private LabReply Answer(LabRequest request)
    {
        try
        {
            if (request.Verb == LabVerb.Locate)
                return Locate(request.Place);

            foreach (int link in FindLinks(request.Place, request.Far))
                _network.Cut(link, isCut: request.Verb == LabVerb.Cut);
            return new LabReply();
        }
        catch (Exception e) when (e is UsageException or SystemCallException)
        {
            return new LabReply(Refusal: e.Message);
        }
    }

    private LabReply Locate(string place)
    {
        // No router's name has a slash.
        string[] parts = place.Split('/', 2);
        int router = FindRouter(parts[0]);
        Host host = parts.Length == 1 ? _network.Routers[router] : FindSite(router, parts[1]).Host;
        return new LabReply(Namespace: host.Path, Runtime: _network.Namespaces.Nodes[router].Folder);
    }

    private int FindRouter(string name)
    {
        string[] names = [.. _network.Blueprint.Routers.Select(router => router.Name)];
        return IndexOf(names, name) is var index and >= 0
            ? index
            : throw new UsageException($"the lab has no router named {UserText.Quote(name)}; it has {List(names)}");
    }

    private LabSite FindSite(int router, string name)
    {
        string routerName = _network.Blueprint.Routers[router].Name;
        LabSite[] sites = [.. _network.Sites.Where(site => site.Router == routerName)];
        string[] names = [.. sites.Select(site => site.Place.Split('/', 2) is [_, var own] ? own : site.Name)];
        return IndexOf(names, name) is var index and >= 0
            ? sites[index]
            : throw new UsageException(
                $"router {UserText.Quote(routerName)} has no site of {UserText.Quote(name)}; it has {List(names)}"
            );
    }

    private int[] FindLinks(string nearName, string? farName)
    {
        int near = FindRouter(nearName);
        int[] links = [.. _network.Blueprint.LinksOf(near)];
        if (farName is null)
            return links;

        int far = FindRouter(farName);
        string[] neighbors =
        [
            .. links.Select(link => _network.Blueprint.Routers[_network.Blueprint.Links[link].Opposite(near)].Name),
        ];
        return Array.IndexOf(neighbors, _network.Blueprint.Routers[far].Name) is var index and >= 0
            ? [links[index]]
            : throw new UsageException(
                $"no link joins {UserText.Quote(nearName)} and {UserText.Quote(farName)}; the first has links to {List(neighbors)}"
            );
    }
}
