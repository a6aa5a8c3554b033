namespace Plait.EndToEnd;

/// <summary>Sites 1, 2 and so on, and two hosts for reflectors at .254 and .253, all on one bridge.</summary>
internal sealed class Fabric
{
    private readonly Lab _lab;
    private readonly Dictionary<int, Host> _reflectors;

    public Fabric(Lab lab, int sites, int reflectors = 1)
    {
        (_lab, Sites) = (lab, [.. Enumerable.Range(1, sites).Select(site => lab.Host($"site{site}"))]);
        _reflectors = Enumerable
            .Range(0, reflectors)
            .ToDictionary(index => 254 - index, index => lab.Host($"reflector{index}"));
        Hub = lab.Bridge("wire", [.. Sites, .. _reflectors.Values]);
        foreach (
            (int number, Host host) in Sites
                .Select((host, index) => KeyValuePair.Create(index + 1, host))
                .Concat(_reflectors)
        )
            host.Run($"ip addr add 198.18.0.{number}/24 dev wire; ip addr add 2001:db8::{number}/64 dev wire nodad");
    }

    public Host[] Sites { get; }

    /// <summary>Has the bridge "hub", whose ports "port0", "port1" and so on lead to the sites.</summary>
    public Host Hub { get; }

    public Host ReflectorHost => _reflectors[254];

    /// <summary>A file with the VPN red alone, in the node's own namespace.</summary>
    public static string Yaml(int site, string keys = "reflectors: 198.18.0.254") =>
        $$"""
            source-ports: 16
            interfaces: {red: {addresses: [198.19.{{site}}.1/24]} }
            bgp:
              as: 65000
              local: 198.18.0.{{site}}
              {{keys}}
              vpns: [{interface: red, rd: "65000:{{site}}", import: "65000:1", export: "65000:1", announce: [198.19.{{site}}.0/24]}]
            """;

    /// <summary>Starts a reflector from the file that the manual gives.</summary>
    public Command Start(string kind, int number = 254, Func<string, string>? edit = null)
    {
        (string name, string program) = kind switch
        {
            "frr" => ("frr.conf", "/usr/lib/frr/bgpd"),
            "bird" => ("bird.conf", "bird"),
            _ => ("gobgpd.toml", "gobgpd"),
        };
        Lab.RequirePrograms(program);
        string text = File.ReadAllText(Repository.At($"packaging/reflectors/{name}"))
                .Replace("198.18.0.254", $"198.18.0.{number}"),
            run = Directory.CreateDirectory($"{_lab.Folder}/{kind}{number}").FullName;
        string file = _lab.Write($"{kind}{number}/{name}", edit?.Invoke(text) ?? text);
        Command reflector = _reflectors[number]
            .Spawn(
                kind switch
                {
                    "frr" =>
                    [
                        program,
                        "-f",
                        file,
                        "--no_zebra",
                        "--skip_runas",
                        "-P",
                        "0",
                        "-i",
                        $"{run}/pid",
                        "--vty_socket",
                        run,
                        "--log",
                        "stdout",
                    ],
                    "bird" => [program, "-f", "-c", file, "-s", $"{run}/control"],
                    _ => [program, "-f", file, "--api-hosts", "127.0.0.1:50051", "--pprof-disable"],
                }
            );
        Eventually.Holds(() =>
            Assert.True(
                _reflectors[number].Run("ss -Hltn sport = :179").Length > 0,
                reflector.Output + reflector.Errors
            )
        );
        return reflector;
    }
}
