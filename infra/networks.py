"""What the hub and the spokes have in common: an isolated VPC, and its routes to the Transit Gateway."""

from collections.abc import Sequence
from ipaddress import IPv4Network

from aws_cdk import Fn, Stack
from aws_cdk import aws_ec2 as ec2
from aws_cdk import aws_iam as iam
from aws_cdk import aws_s3 as s3
from constructs import Construct

from infra.compliance import drop_needless_dependency
from infra.permissions import Permission

HTTPS = ec2.Port.tcp(443)


class IsolatedNetwork(Construct):
    """Two tiers of subnets in two zones. The first has the lower half of the range, and the endpoints."""

    def __init__(
        self,
        scope: Construct,
        addresses: IPv4Network,
        tiers: tuple[str, str],
        transit_gateway_id: str,
        flow_logs: s3.IBucket,
    ) -> None:
        super().__init__(scope, "Network")
        self._transit_gateway_id = transit_gateway_id
        self._endpoint_tier = tiers[0]
        self.range_of = dict(zip(tiers, addresses.subnets(), strict=True))
        self.vpc = ec2.Vpc(
            self,
            "Vpc",
            ip_addresses=ec2.IpAddresses.cidr(str(addresses)),
            max_azs=2,
            create_internet_gateway=False,
            restrict_default_security_group=True,
            subnet_configuration=[
                ec2.SubnetConfiguration(
                    name=tier, subnet_type=ec2.SubnetType.PRIVATE_ISOLATED, cidr_mask=addresses.prefixlen + 2
                )
                for tier in tiers
            ],
        )
        provider = Stack.of(self).node.find_child("Custom::VpcRestrictDefaultSGCustomResourceProvider")
        drop_needless_dependency(provider.node.find_child("Handler"))
        ec2.CfnFlowLog(
            self,
            "FlowLog",
            resource_id=self.vpc.vpc_id,
            resource_type="VPC",
            traffic_type="ALL",
            log_destination_type="s3",
            log_destination=flow_logs.bucket_arn,
        )
        self.attachment = ec2.CfnTransitGatewayVpcAttachment(
            self,
            "Attachment",
            transit_gateway_id=transit_gateway_id,
            vpc_id=self.vpc.vpc_id,
            subnet_ids=[subnet.subnet_id for subnet in self.subnets(tiers[0])],
        )

    def selection(self, tier: str) -> ec2.SubnetSelection:
        return ec2.SubnetSelection(subnet_group_name=tier)

    def subnets(self, tier: str) -> list[ec2.ISubnet]:
        return self.vpc.select_subnets(subnet_group_name=tier).subnets

    def route(self, scope: Construct, tier: str, destinations: Sequence[IPv4Network]) -> None:
        """A spoke adds its own routes to the hub's tables, so a new hospital leaves the hub's stack alone."""
        for index, subnet in enumerate(self.subnets(tier), 1):
            for destination in destinations:
                route = ec2.CfnRoute(
                    scope,
                    f"{tier}{index}To{range_id(destination)}",
                    route_table_id=subnet.route_table.route_table_id,
                    destination_cidr_block=str(destination),
                    transit_gateway_id=self._transit_gateway_id,
                )
                if Stack.of(scope) is Stack.of(self):
                    route.node.add_dependency(self.attachment)

    def security_group(self, construct_id: str, description: str) -> ec2.SecurityGroup:
        return ec2.SecurityGroup(
            self, construct_id, vpc=self.vpc, description=description, allow_all_outbound=False
        )

    def transit_route_table(self) -> str:
        """The id of a new table, which routes all that this VPC sends to the Transit Gateway."""
        table = ec2.CfnTransitGatewayRouteTable(
            self, "TransitRoutes", transit_gateway_id=self._transit_gateway_id
        )
        ec2.CfnTransitGatewayRouteTableAssociation(
            self,
            "TransitAssociation",
            transit_gateway_attachment_id=self.attachment.ref,
            transit_gateway_route_table_id=table.ref,
        )
        return table.ref

    def interface_endpoint(
        self,
        service: str,
        group: ec2.ISecurityGroup,
        admits: Sequence[Permission],
        *,
        private_dns: bool = True,
        scope: Construct | None = None,
        second_group: ec2.ISecurityGroup | None = None,
    ) -> ec2.InterfaceVpcEndpoint:
        """With nothing in `admits`, it has no policy."""
        endpoint = ec2.InterfaceVpcEndpoint(
            scope or self,
            f"{service}Endpoint",
            vpc=self.vpc,
            service=ec2.InterfaceVpcEndpointService(f"com.amazonaws.{Stack.of(self).region}.{service}", 443),
            subnets=self.selection(self._endpoint_tier),
            security_groups=[group, second_group] if second_group else [group],
            private_dns_enabled=private_dns,
            open=False,
        )
        for permission in admits:
            endpoint.add_to_policy(permission.statement(iam.StarPrincipal()))
        return endpoint

    def s3_gateway(
        self,
        tier: str,
        prefix_list_id: str,
        callers: Sequence[ec2.ISecurityGroup],
        admits: Sequence[Permission],
    ) -> None:
        gateway = self.vpc.add_gateway_endpoint(
            "S3Gateway", service=ec2.GatewayVpcEndpointAwsService.S3, subnets=[self.selection(tier)]
        )
        for permission in admits:
            gateway.add_to_policy(permission.statement(iam.StarPrincipal()))
        for group in callers:
            group.add_egress_rule(ec2.Peer.prefix_list(prefix_list_id), HTTPS, "S3")


def dns_name(endpoint: ec2.InterfaceVpcEndpoint) -> str:
    """The endpoint's own regional name, which public DNS resolves to its private addresses."""
    return Fn.select(1, Fn.split(":", Fn.select(0, endpoint.vpc_endpoint_dns_entries)))


def range_id(network: IPv4Network) -> str:
    """For logical ids, so that adding or removing one range leaves the resources of the others alone."""
    return str(network).replace(".", "x").replace("/", "m")


def peer(network: IPv4Network) -> ec2.IPeer:
    return ec2.Peer.ipv4(str(network))
