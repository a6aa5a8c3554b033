namespace Plait.EndToEnd;

public class IncludeTests : LabTest
{
    [Fact]
    public void A_reload_follows_the_included_files_and_a_wrong_one_leaves_the_old_tables()
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = west.Node("include: conf.d/*.yaml\ntunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}");
        east.Node("tunnels: {far: {local: 198.18.0.2, remote: 198.18.0.1}}\n" + Site(2));
        string file = Path.Join(Directory.CreateDirectory(Path.Join(Lab.Folder, "conf.d")).FullName, "web.yaml");

        File.WriteAllText(file, Site(1));
        Assert.Contains($"included: {file}\n", Command.Check(Lab.Plait, "check", node.File));
        Assert.Contains("+ interface web", node.Ask("reload", "--dry-run").Output);
        Assert.Equal(0, node.Ask("reload").Code);
        west.Pings("198.19.2.1");

        File.WriteAllText(file, "\ntunnels: {far: {remote: 198.18.0.3}}");
        (int code, _, string errors) = node.Ask("reload");
        Assert.NotEqual(0, code);
        Assert.Contains($"{file}:2:17: the key 'remote' is also at {node.File}:4:36", errors);
        west.Pings("198.19.2.1");

        File.Delete(file);
        Assert.Contains("- interface web", node.Ask("reload").Output);
    }

    private static string Site(int site) =>
        $$$"""
            interfaces: {web: {addresses: 198.19.{{{site}}}.1/24}}
            routes: {interface: web, prefix: 198.19.{{{3 - site}}}.0/24, via: {tunnel: far, labels: [100]}}
            labels: {label: 100, deliver: web}
            """;
}
